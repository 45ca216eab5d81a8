import { isIP } from "node:net";
import { invalid, type Origin } from "../../errors.ts";
import { cut } from "./fields.ts";

/** An IP address, without the brackets that may stand around an IPv6 one. */
export function parseAddress(text: string, origin: Origin, version?: 4 | 6): string {
  const address = text.trim().replace(/^\[(.*)\]$/, "$1");
  const found = isIP(address);
  if (found !== 0 && found === (version ?? found)) return address;
  const hint = `Write an address such as ${version === 6 ? "2001:db8::1" : "192.0.2.1"}.`;
  throw invalid(`"${text}" is not an IP${version ? `v${version}` : ""} address`, origin, hint);
}

export function parseMacAddress(text: string, origin: Origin): string {
  if (/^[\da-f]{2}([:-][\da-f]{2}){5}$/i.test(text)) return text;
  throw invalid(`"${text}" is not a MAC address`, origin, "Write an address such as 02:42:ac:11:00:02.");
}

/** `HOST:ADDRESS` or `HOST=ADDRESS`, returned as the former. */
export function parseExtraHost(text: string, origin: Origin): string {
  const [name, address] = cut(text, text.includes("=") ? "=" : ":");
  if (!/^[^\s:]+$/.test(name) || address === undefined) {
    throw invalid(`"${text}" is not a host and its address`, origin, "Write HOST:ADDRESS, or HOST:host-gateway.");
  }
  return `${name}:${address === "host-gateway" ? address : parseAddress(address, origin)}`;
}
