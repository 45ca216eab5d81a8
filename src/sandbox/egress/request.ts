import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import { Refusal } from "./decisions.ts";
import { endToEnd, type Header, pairs, valuesOf, without } from "./headers.ts";
import { formatTarget, isSameTarget, parseTarget, type Target } from "./target.ts";

export interface Destination extends Target {
  /** Whether the proxy speaks TLS to it. */
  isSecure: boolean;
}

/** A request as it will be sent on. Its `Host` and its framing are written anew, from what was checked. */
export interface Outgoing {
  to: Destination;
  method: string;
  /** With the query. */
  path: string;
  headers: Header[];
  body?: { stream: Readable; length?: string };
  isWebSocket: boolean;
}

const portOf = (isSecure: boolean): number => (isSecure ? 443 : 80);

export function hostHeader(to: Destination): string {
  return formatTarget(to, portOf(to.isSecure));
}

function locateAbsolute(url: string): Pick<Outgoing, "to" | "path"> {
  const [, scheme, authority = "", rest = ""] = /^(https?):\/\/([^/?#]*)(.*)$/i.exec(url) ?? [];
  const isSecure = scheme?.toLowerCase() === "https";
  const target = parseTarget(authority, portOf(isSecure));
  if (!target) {
    const hint = "This is a proxy: name it in HTTP_PROXY and HTTPS_PROXY.";
    throw new Refusal("bad_request", "The request does not name an http or https URL", hint);
  }
  return { to: { ...target, isSecure }, path: rest.startsWith("/") ? rest : `/${rest}` };
}

/** Servers that share an address are told apart by these, so another name could take a secret to another owner. */
function locateInTunnel(url: string, headers: Header[], to: Destination): Pick<Outgoing, "to" | "path"> {
  const [host = "", ...others] = valuesOf(headers, "host");
  if (!url.startsWith("/") || others.length > 0 || !isSameTarget(to, parseTarget(host, portOf(to.isSecure)))) {
    throw new Refusal("host_mismatch", `A request in the tunnel to ${formatTarget(to)} must be for that host`);
  }
  return { to, path: url };
}

function bodyOf(request: IncomingMessage): Outgoing["body"] {
  const { "transfer-encoding": coding, "content-length": length } = request.headers;
  if (coding === undefined) return Number(length) > 0 ? { stream: request, length } : undefined;
  if (coding.toLowerCase() === "chunked") return { stream: request };
  throw new Refusal("bad_request", "The only transfer coding that is served is chunked");
}

export function readRequest(request: IncomingMessage, tunnel: Destination | undefined, isWebSocket: boolean): Outgoing {
  const { url = "", method = "GET" } = request;
  const headers = pairs(request.rawHeaders);
  const body = bodyOf(request);
  if (isWebSocket && (body || method !== "GET")) throw new Refusal("bad_request", "A WebSocket starts with a bare GET");
  return {
    ...(tunnel ? locateInTunnel(url, headers, tunnel) : locateAbsolute(url)),
    method,
    headers: without(endToEnd(headers), ["host", "content-length", "expect"]),
    body,
    isWebSocket,
  };
}
