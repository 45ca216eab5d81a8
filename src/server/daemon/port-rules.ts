import type { PortAttributes } from "../../blueprint/session.ts";
import type { Profile } from "../../daemon/protocol.ts";

/** `host` is absent for the main service. A key that names a port wins over a range, and that over the default. */
export function attributesFor(
  { portsAttributes = {}, otherPortsAttributes }: Profile["ports"],
  port: number,
  host?: string,
): PortAttributes {
  const exact = host === undefined ? [String(port), `localhost:${port}`] : [`${host}:${port}`];
  const named = exact.find((key) => Object.hasOwn(portsAttributes, key));
  const ranged = Object.keys(portsAttributes).find((key) => {
    const [, low, high] = /^(\d+)-(\d+)$/.exec(key) ?? [];
    return host === undefined && Number(low) <= port && port <= Number(high);
  });
  return portsAttributes[named ?? ranged ?? ""] ?? otherPortsAttributes ?? {};
}

const NEIGHBOURS = 20;
/** A port that takes root to open is tried again this much higher, as 80 is at 8080. */
const UNPRIVILEGED_OFFSET = 8000;

/** The host ports to try, in order. 0 has the system pick. */
export function candidatePorts(wanted: number, earlier: number | undefined): number[] {
  if (wanted === 0) return [earlier ?? 0, 0];
  const first = wanted < 1024 ? wanted + UNPRIVILEGED_OFFSET : wanted + 1;
  const near = Array.from({ length: NEIGHBOURS }, (_, step) => first + step).filter((port) => port <= 65535);
  return [...new Set([earlier ?? wanted, wanted, ...near, 0])];
}

const LOOPBACK = new Set(["localhost", "127.0.0.1", "[::1]", "0.0.0.0"]);

export function loopbackPort(text: string): number | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && LOOPBACK.has(url.hostname) && url.port ? Number(url.port) : undefined;
}
