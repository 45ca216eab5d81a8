import type { Duplex } from "node:stream";
import { BerthError } from "../../errors.ts";
import { type Authority, Issuer, uncovered } from "./authority.ts";
import { Connection, type Shared } from "./connection.ts";
import { type Decision, decisionOf, Refusal } from "./decisions.ts";
import { Dialler, type Network } from "./dialler.ts";
import { Mask } from "./mask.ts";
import { type EgressSettings, Policy } from "./policy.ts";
import { checkSecretValue } from "./secrets.ts";
import type { Target } from "./target.ts";

export interface ProxyOptions {
  settings: EgressSettings;
  /** Needed for secrets and safe mode. */
  authority?: Authority;
  network?: Network;
  /** The sandbox sets the pace, so whatever keeps these must bound them. */
  onDecision?: (decision: Decision) => void;
  idleTimeoutMs?: number;
  maxConnections?: number;
}

const IDLE_TIMEOUT_MS = 60_000;
const MAX_CONNECTIONS = 512;
const NO_MASK = new Mask([]);

/** One sandbox's way out. It listens nowhere: it is handed each connection. */
export class EgressProxy {
  readonly #connections = new Set<Connection>();
  readonly #values = new Map<string, string>();
  /** Also the values that were replaced, which may still be valid. */
  readonly #masked = new Set<string>();
  readonly #shared: Shared;
  readonly #maxConnections: number;
  #policy = new Policy({ allow: [] });
  #issuer?: Issuer;
  #mask = NO_MASK;
  #isClosed = false;

  constructor({ settings, authority, network = {}, onDecision, idleTimeoutMs, maxConnections }: ProxyOptions) {
    const policy = () => this.#policy;
    this.#maxConnections = maxConnections ?? MAX_CONNECTIONS;
    this.#shared = {
      policy,
      dialler: new Dialler(network, policy),
      idleTimeoutMs: idleTimeoutMs ?? IDLE_TIMEOUT_MS,
      values: this.#values,
      maskFor: (target) => this.#maskFor(target),
      contextFor: (host) => this.#issuer?.contextFor(host) ?? Promise.reject(new Error("there is no authority")),
      log: (attempt, refusal) => onDecision?.(decisionOf(attempt, refusal, (text) => this.#mask.text(text))),
    };
    this.update(settings, authority);
  }

  /** Every reply of a host that has a secret is masked, as it may repeat what an earlier request gave it. */
  #maskFor(target: Target): Mask {
    return this.#policy.secretsFor(target).length > 0 ? this.#mask : NO_MASK;
  }

  /** Serves HTTP, CONNECT or SOCKS5 on a stream from the sandbox, and destroys it in the end. */
  accept(stream: Duplex): void {
    stream.on("error", () => {});
    if (this.#isClosed || stream.destroyed) return void stream.destroy();
    if (this.#connections.size >= this.#maxConnections) {
      this.#shared.log({ protocol: "connect" }, new Refusal("overloaded", "The sandbox has too many connections"));
      return void stream.destroy();
    }
    const connection = new Connection(stream, this.#shared);
    this.#connections.add(connection);
    stream.once("close", () => this.#connections.delete(connection));
  }

  /** Replaces the settings, and ends the connections that they do not allow. If it throws, nothing has changed. */
  update(settings: EgressSettings, authority = this.#issuer?.authority): void {
    const policy = new Policy(settings);
    const [lacking] = uncovered(authority, policy.inspectedHosts);
    if (lacking) {
      throw new BerthError("conflict", `This berth has no certificate authority for ${lacking}`, {
        hint: "Make the berth again with all of its secrets and forges.",
      });
    }
    this.#policy = policy;
    if (authority && authority.key !== this.#issuer?.authority.key) this.#issuer = new Issuer(authority);
    for (const name of this.#values.keys()) {
      if (!policy.secrets.some((secret) => secret.name === name)) this.#values.delete(name);
    }
    for (const connection of this.#connections) connection.review();
  }

  /** Takes the values of its secrets from these variables, and no others. If it throws, nothing has changed. */
  supply(variables: Readonly<Record<string, string | undefined>>): void {
    const given = this.#policy.secrets.flatMap(({ name }) => {
      const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
      return value === undefined ? [] : [{ name, value }];
    });
    for (const { name, value } of given) checkSecretValue(name, value);
    for (const { name, value } of given) {
      this.#values.set(name, value);
      this.#masked.add(value);
    }
    this.#mask = new Mask([...this.#masked]);
  }

  /** The names of the secrets whose values it lacks. */
  get missingSecrets(): string[] {
    return [...new Set(this.#policy.secrets.map(({ name }) => name))].filter((name) => !this.#values.has(name));
  }

  close(): void {
    this.#isClosed = true;
    for (const connection of this.#connections) connection.end();
    this.#values.clear();
  }
}
