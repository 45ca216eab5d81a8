import { isIP } from "node:net";

/** Where a connection is to go. The host is canonical, so two spellings of one host are equal as text. */
export interface Target {
  host: string;
  port: number;
}

const MAX_NAME_LENGTH = 253;
const LABEL = /^[a-z0-9_-]{1,63}$/;

/** A name in lower-case ASCII without its final dot, or an address in its usual form without brackets. */
export function canonicalHost(text: string): string | undefined {
  // A URL's parser would skip or decode these, and so find a host in what is not one.
  if (text.length > 4 * MAX_NAME_LENGTH || /[\s\p{Cc}/\\@?#%]/u.test(text)) return undefined;
  const url = `http://${text.includes(":") ? `[${text.replace(/^\[(.*)\]$/, "$1")}]` : text}:1`;
  let host: string;
  try {
    host = new URL(url).hostname.replace(/^\[|[\].]$/g, "");
  } catch {
    return undefined;
  }
  const mapped = /^::ffff:(\w{1,4}):(\w{1,4})$/.exec(host);
  if (mapped) {
    const words = mapped.slice(1).map((word) => Number.parseInt(word, 16));
    return words.flatMap((word) => [word >> 8, word & 255]).join(".");
  }
  if (isIP(host)) return host;
  return host.length <= MAX_NAME_LENGTH && host.split(".").every((label) => LABEL.test(label)) ? host : undefined;
}

export function splitHostPort(text: string): { host: string; port?: string } {
  const [, host, port] = /^(\[[^\]]*\]|[^:]*):([^:]*)$/.exec(text) ?? [];
  return host === undefined ? { host: text } : { host, port };
}

export function parsePort(text: string): number | undefined {
  return /^\d{1,5}$/.test(text) && Number(text) >= 1 && Number(text) <= 65535 ? Number(text) : undefined;
}

/** Reads `HOST[:PORT]` as a client sends it. */
export function parseTarget(text: string, defaultPort?: number): Target | undefined {
  const parts = splitHostPort(text);
  const host = canonicalHost(parts.host);
  const port = parts.port === undefined ? defaultPort : parsePort(parts.port);
  return host && port ? { host, port } : undefined;
}

export function bracketed(host: string): string {
  return host.includes(":") ? `[${host}]` : host;
}

export function formatTarget({ host, port }: Target, ...impliedPorts: number[]): string {
  return impliedPorts.includes(port) ? bracketed(host) : `${bracketed(host)}:${port}`;
}

export function isSameTarget(one: Target, other: Target | undefined): boolean {
  return one.host === other?.host && one.port === other.port;
}
