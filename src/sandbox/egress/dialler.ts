import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { networkInterfaces } from "node:os";
import { connect as connectTls, createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { messageOf } from "../../errors.ts";
import { Refusal } from "./decisions.ts";
import type { Policy } from "./policy.ts";
import { canonicalHost, type Target } from "./target.ts";
import { type ProxyChoice, tunnelThrough } from "./upstream-proxy.ts";

/** How the proxy reaches the world. Each part defaults to the system's own. */
export interface Network {
  resolve?: (name: string) => Promise<string[]>;
  /** Starts a connection, as `net.connect` does. The host is an address, unless it is the host's own proxy. */
  dial?: (target: Target) => Socket;
  ownAddresses?: () => string[];
  proxy?: ProxyChoice;
  /** PEM text, trusted besides Node's own roots. */
  extraAuthorities?: string[];
}

const MAX_LOOKUPS = 64;
const MAX_ATTEMPTS = 4;
const CONNECT_TIMEOUT_MS = 10_000;

async function systemResolve(name: string): Promise<string[]> {
  return (await lookup(name, { all: true })).map(({ address }) => address);
}

function interfaceAddresses(): string[] {
  return Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address));
}

/** Gives one step of connecting its time, and drops the socket if that fails. */
async function step<T>(socket: Socket, signal: AbortSignal, run: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const stop = new AbortController();
  const abort = () => stop.abort();
  const timer = setTimeout(abort, CONNECT_TIMEOUT_MS);
  signal.addEventListener("abort", abort);
  socket.on("error", () => {});
  try {
    signal.throwIfAborted();
    return await run(stop.signal);
  } catch (error) {
    socket.destroy();
    throw stop.signal.aborted ? new Error("no answer in time") : error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  }
}

/** Makes the proxy's connections, each to an address that it has checked. */
export class Dialler {
  readonly #network: Network;
  readonly #policy: () => Policy;
  readonly #lookups = new Map<string, Promise<string[]>>();
  #trust?: SecureContext;

  constructor(network: Network, policy: () => Policy) {
    this.#network = network;
    this.#policy = policy;
  }

  refusalOf(target: Target, address: string): Refusal | undefined {
    return this.#policy().refusalOfAddress(target, address, (this.#network.ownAddresses ?? interfaceAddresses)());
  }

  /** A look-up cannot be cancelled, so these are counted apart from the connections that asked for them. */
  #lookUp(name: string): Promise<string[]> {
    let found = this.#lookups.get(name);
    if (found) return found;
    if (this.#lookups.size >= MAX_LOOKUPS) throw new Refusal("overloaded", "Too many names are being looked up");
    found = (this.#network.resolve ?? systemResolve)(name)
      .catch(() => [])
      .finally(() => this.#lookups.delete(name));
    this.#lookups.set(name, found);
    return found;
  }

  async #addressesOf(target: Target): Promise<string[]> {
    const found = isIP(target.host) ? [target.host] : await this.#lookUp(target.host);
    const addresses = found.flatMap((one) => (isIP(one) && canonicalHost(one)) || []);
    // IPv4 first: a route for IPv6 that leads nowhere is common, and costs a whole time-out.
    addresses.sort((one, other) => isIP(one) - isIP(other));
    if (!addresses[0]) throw new Refusal("unreachable", `The host finds no address for ${target.host}`);
    const own = (this.#network.ownAddresses ?? interfaceAddresses)();
    const refusals = addresses.map((address) => this.#policy().refusalOfAddress(target, address, own));
    if (refusals.every(Boolean)) throw refusals[0];
    const allowed = addresses.filter((_, index) => !refusals[index]);
    return allowed.length > MAX_ATTEMPTS ? [...allowed.slice(0, MAX_ATTEMPTS - 1), ...allowed.slice(-1)] : allowed;
  }

  async #dial(target: Target, signal: AbortSignal): Promise<Socket> {
    signal.throwIfAborted();
    const socket = (this.#network.dial ?? connect)({ host: target.host, port: target.port });
    await step(socket, signal, (signal) => once(socket, "connect", { signal }));
    return socket.setNoDelay().setKeepAlive(true, 60_000);
  }

  async #reach(target: Target, address: string, signal: AbortSignal): Promise<Socket> {
    const checked = { host: address, port: target.port };
    const proxy = this.#network.proxy?.(target, address);
    if (!proxy) return this.#dial(checked, signal);
    const isSecure = proxy.protocol === "https:";
    const host = proxy.hostname.replace(/^\[|\]$/g, "");
    const plain = await this.#dial({ host, port: Number(proxy.port) || (isSecure ? 443 : 80) }, signal);
    const socket = isSecure ? await this.secure(plain, host, signal) : plain;
    return step(socket, signal, (signal) => tunnelThrough(socket, proxy, checked, signal));
  }

  /** For a target that the list allows. `onAddress` hears of each address before it is tried. */
  async open(target: Target, signal: AbortSignal, onAddress: (address: string) => void): Promise<Socket> {
    let failure: unknown;
    for (const address of await this.#addressesOf(target)) {
      // The list may have changed while an earlier address was tried.
      if (failure && this.refusalOf(target, address)) continue;
      onAddress(address);
      try {
        return await this.#reach(target, address, signal);
      } catch (error) {
        failure ??= error;
      }
    }
    throw failure;
  }

  /** Nothing is sent before the server has shown that it is this host. */
  async secure(socket: Socket, host: string, signal: AbortSignal): Promise<Socket> {
    const extra = this.#network.extraAuthorities ?? [];
    this.#trust ??= createSecureContext(extra.length > 0 ? { ca: [...rootCertificates, ...extra] } : {});
    const secured = connectTls({
      socket,
      host,
      servername: isIP(host) ? undefined : host,
      secureContext: this.#trust,
      // Said outright, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
      ALPNProtocols: ["http/1.1"],
    });
    await step(secured, signal, (signal) => once(secured, "secureConnect", { signal })).catch((error: unknown) => {
      const hint = "If it has a private authority, name that in NODE_EXTRA_CA_CERTS on the host.";
      throw new Refusal("tls_failed", `TLS with ${host} failed: ${messageOf(error).trim()}`, hint);
    });
    return secured;
  }
}
