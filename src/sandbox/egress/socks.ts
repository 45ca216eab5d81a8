import type { Duplex } from "node:stream";
import { Refusal } from "./decisions.ts";
import { take, takeByte } from "./take.ts";
import { canonicalHost, type Target } from "./target.ts";

export const SOCKS_VERSION = 5;
const NO_LOGIN = 0;
const NO_METHOD = 255;
const CONNECT = 1;
const [IPV4, NAME, IPV6] = [1, 3, 4];
const REPLIES = { granted: 0, notAllowed: 2, unreachable: 4, unsupported: 7 };

async function takeHost(stream: Duplex, type: number | undefined): Promise<string> {
  if (type === IPV4) return (await take(stream, 4)).join(".");
  if (type === IPV6) return (await take(stream, 16)).toString("hex").replace(/.{4}(?!$)/g, "$&:");
  if (type === NAME) return (await take(stream, await takeByte(stream))).toString();
  throw new Refusal("bad_request", "The SOCKS request has an unknown type of address");
}

/** Agrees on a method. False if the client insists on a login, which it has then been told. */
export async function greetSocks(stream: Duplex): Promise<boolean> {
  await take(stream, 1);
  const agreed = (await take(stream, await takeByte(stream))).includes(NO_LOGIN);
  stream.write(Buffer.of(SOCKS_VERSION, agreed ? NO_LOGIN : NO_METHOD));
  return agreed;
}

export async function takeSocksTarget(stream: Duplex): Promise<Target> {
  const [version, command, , type] = await take(stream, 4);
  const host = canonicalHost(await takeHost(stream, type));
  const port = (await take(stream, 2)).readUInt16BE();
  if (version !== SOCKS_VERSION || command !== CONNECT) {
    throw new Refusal("bad_request", "Of SOCKS only CONNECT is served, not BIND or UDP");
  }
  if (!host || !port) throw new Refusal("bad_request", "The SOCKS request names no host and port");
  return { host, port };
}

export function socksReply(refusal?: Refusal): Buffer {
  const { granted, notAllowed, unsupported, unreachable } = REPLIES;
  const code = refusal ? ({ 400: unsupported, 403: notAllowed }[refusal.status] ?? unreachable) : granted;
  return Buffer.of(SOCKS_VERSION, code, 0, IPV4, 0, 0, 0, 0, 0, 0);
}
