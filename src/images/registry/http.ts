import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { RequestOptions } from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import { BerthError, hasCode, messageOf } from "../../errors.ts";
import type { Environment } from "../../sources/host.ts";
import { extraAuthorities, isLoopback, proxyFor } from "./route.ts";
import { Unreachable } from "./unreachable.ts";

const MAX_REDIRECTS = 10;
const MAX_WAIT_MS = 10_000;
/** For an answer that is not the content that was asked for. */
const MAX_REPLY_BYTES = 4 * 2 ** 20;

export interface HttpContext {
  env: Environment;
  home: string;
  signal?: AbortSignal;
  /** How often a request is tried in all. */
  attempts?: number;
  /** How long a server may stay silent. */
  timeoutMs?: number;
}

export interface HttpRequest {
  url: URL;
  method?: "GET" | "HEAD" | "POST" | "PUT";
  headers?: Record<string, string>;
  /** Sent to the origin of `url` alone, wherever that redirects. */
  authorization?: string;
  body?: Uint8Array;
  maxBytes?: number;
  onProgress?(current: number, total?: number): void;
}

export interface HttpResponse {
  /** Who answered, after redirects. */
  url: URL;
  status: number;
  ok: boolean;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** Without the login and the query, which may be secret. */
export function describeUrl(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

/** Resolves an address that a server named. It may not lead into the clear, nor from outside onto this machine. */
export function followLink(from: URL, link: string): URL {
  const url = URL.canParse(link, from.href) ? new URL(link, from) : undefined;
  if (url && (isLoopback(url) ? isLoopback(from) && /^https?:$/.test(url.protocol) : url.protocol === "https:")) {
    return url;
  }
  const target = url ? describeUrl(url) : "a malformed address";
  throw new BerthError("registry_failed", `${from.host} points to ${target}, which is not safe to follow`, {
    hint: "The server must name an HTTPS address that is not on this machine. Tell whoever runs it.",
  });
}

async function secureOptions(url: URL, { env, home }: HttpContext, signal: AbortSignal): Promise<RequestOptions> {
  const extra = extraAuthorities(url, env, home);
  const ca = extra.length > 0 ? [...(await import("node:tls")).rootCertificates, ...extra] : undefined;
  const proxy = proxyFor(url, env);
  if (!proxy) return { ca };
  const { HttpsProxyAgent } = await import("https-proxy-agent");
  return { ca, agent: new HttpsProxyAgent(proxy, { ca, signal }) };
}

async function readBody(message: IncomingMessage, request: HttpRequest, ok: boolean, onData: () => void) {
  const limit = (ok && request.maxBytes) || MAX_REPLY_BYTES;
  const total = request.method === "HEAD" ? undefined : Number(message.headers["content-length"]) || undefined;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of message as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (Math.max(size, total ?? 0) > limit) {
      throw new BerthError("registry_failed", `${describeUrl(request.url)} is larger than ${limit} bytes`, {
        hint: "Check that the address names what you meant.",
      });
    }
    chunks.push(chunk);
    onData();
    if (ok) request.onProgress?.(size, total);
  }
  return Buffer.concat(chunks);
}

async function exchange(request: HttpRequest, context: HttpContext): Promise<HttpResponse> {
  const { url, method, body, authorization } = request;
  const { timeoutMs = 30_000 } = context;
  const secure = url.protocol === "https:";
  const transport = secure ? await import("node:https") : await import("node:http");
  const silence = new AbortController();
  const signal = context.signal ? AbortSignal.any([context.signal, silence.signal]) : silence.signal;
  const options = secure ? await secureOptions(url, context, signal) : {};
  const headers = { "user-agent": "berth", ...request.headers, ...(authorization && { authorization }) };
  // An upload shows no sign of life until it is done, so it gets time for 50 kB a second.
  const timer = setTimeout(() => silence.abort(), timeoutMs + (body?.length ?? 0) / 50);
  try {
    const message = await new Promise<IncomingMessage>((resolve, reject) => {
      transport
        .request(url, { ...options, method, headers, signal }, resolve)
        .on("error", reject)
        .end(body);
    });
    const status = message.statusCode ?? 0;
    const ok = status >= 200 && status < 300;
    const content = await readBody(message, request, ok, () => timer.refresh());
    return { url, status, ok, headers: message.headers, body: content };
  } catch (error) {
    context.signal?.throwIfAborted();
    if (!silence.signal.aborted) throw error;
    throw Object.assign(new Error(`no answer within ${timeoutMs / 1000} s`), { code: "ETIMEDOUT" });
  } finally {
    clearTimeout(timer);
  }
}

function unreachable(url: URL, error: unknown, env: Environment): Unreachable {
  // Node reports a host with several addresses as one error for each.
  const cause = error instanceof AggregateError ? error.errors[0] : error;
  const proxy = proxyFor(url, env);
  const hint = /certificate/i.test(messageOf(cause))
    ? `If you trust its issuer, put that certificate in ~/.docker/certs.d/${url.host}/ca.crt or name it in SSL_CERT_FILE.`
    : "Check the address and your network. Behind a proxy, set HTTPS_PROXY and NO_PROXY.";
  const way = proxy ? ` through the proxy ${proxy.host}` : "";
  return new Unreachable(`Cannot reach ${url.host}${way}: ${messageOf(cause).trim()}`, hint, cause);
}

async function exchangeWithRetries(request: HttpRequest, context: HttpContext): Promise<HttpResponse> {
  for (let attempt = 1; ; attempt++) {
    const last = attempt >= (context.attempts ?? 4);
    let waitMs = 200 * 2 ** (attempt - 1) * (1 + Math.random() / 2);
    try {
      const response = await exchange(request, context);
      if (response.status !== 429 && response.status < 500) return response;
      if (last)
        throw new Unreachable(`${request.url.host} answered with status ${response.status}`, "Try again later.");
      const asked = response.headers["retry-after"] ?? "";
      if (/^\d+$/.test(asked)) waitMs = Number(asked) * 1000;
    } catch (error) {
      if (error instanceof BerthError || context.signal?.aborted) throw error;
      const passing = hasCode(error, "ECONNRESET", "EPIPE", "ETIMEDOUT");
      if (last || !passing) throw unreachable(request.url, error, context.env);
    }
    await sleep(Math.min(waitMs, MAX_WAIT_MS), undefined, { signal: context.signal });
  }
}

/** Sends a request, with retries and redirects. Throws `Unreachable` rather than return status 429 or 5xx. */
export async function send(request: HttpRequest, context: HttpContext): Promise<HttpResponse> {
  let { url } = request;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const authorization = url.origin === request.url.origin ? request.authorization : undefined;
    const response = await exchangeWithRetries({ ...request, url, authorization }, context);
    const { location } = response.headers;
    if (!location || ![301, 302, 303, 307, 308].includes(response.status)) return response;
    url = followLink(url, location);
    // A body may be a login too.
    if (request.body && url.origin !== request.url.origin) return response;
  }
  const hint = "Tell whoever runs the server.";
  throw new BerthError("registry_failed", `${describeUrl(request.url)} redirects without end`, { hint });
}

/** The JSON object in an answer, or an empty one. */
export function jsonOf({ body }: HttpResponse): Record<string, unknown> {
  try {
    return { ...JSON.parse(body.toString()) };
  } catch {
    return {};
  }
}
