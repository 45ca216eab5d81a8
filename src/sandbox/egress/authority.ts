import { constants, randomBytes } from "node:crypto";
import { createSecureContext, type SecureContext } from "node:tls";

/** A berth's own certificate authority, as plain data. The certificate goes inside; the key never does. */
export interface Authority {
  /** It can vouch for these and for the names below them, and for nothing else. */
  hosts: string[];
  certificate: string;
  key: string;
}

const MAX_CONTEXTS = 128;
const RENEW_AFTER_MS = 86_400_000;

const baseOf = (pattern: string): string => pattern.replace(/^\*\./, "");

/** For canonical hosts, or `*.NAME`. */
export async function createAuthority(patterns: readonly string[]): Promise<Authority> {
  const { selfSignAuthority } = await import("./certificates.ts");
  const hosts = [...new Set(patterns.map(baseOf))].sort();
  return { hosts, ...(await selfSignAuthority(`Berth sandbox ${randomBytes(6).toString("hex")}`, hosts)) };
}

/** Those of the hosts that would need a new authority. */
export function uncovered(authority: Authority | undefined, patterns: readonly string[]): string[] {
  return patterns.filter((one) => !authority?.hosts.some((host) => one === host || one.endsWith(`.${host}`)));
}

/** Makes the certificates that the proxy shows to the sandbox, and keeps the latest. */
export class Issuer {
  readonly authority: Authority;
  readonly #contexts = new Map<string, { made: number; context: Promise<SecureContext> }>();

  constructor(authority: Authority) {
    this.authority = authority;
  }

  async #issue(host: string): Promise<SecureContext> {
    const { signForHost } = await import("./certificates.ts");
    const { certificate, key } = await signForHost(this.authority, host);
    return createSecureContext({ cert: certificate, key, secureOptions: constants.SSL_OP_NO_RENEGOTIATION });
  }

  contextFor(host: string): Promise<SecureContext> {
    const kept = this.#contexts.get(host);
    if (kept && Date.now() - kept.made < RENEW_AFTER_MS) return kept.context;
    // Under a wildcard the sandbox can ask for names without end.
    if (this.#contexts.size >= MAX_CONTEXTS) this.#contexts.clear();
    const context = this.#issue(host);
    this.#contexts.set(host, { made: Date.now(), context });
    return context;
  }
}
