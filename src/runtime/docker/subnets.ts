/** IPv4 addresses from `start` up to, but without, `end`. */
export interface Range {
  start: number;
  end: number;
}

const PREFIX = 26;
const SIZE = 2 ** (32 - PREFIX);
/** Outside the default pools of Docker and Podman, and the usual ranges of Kubernetes. The later ones are spares. */
const POOLS = ["10.213.0.0/16", "10.214.0.0/15", "172.16.0.0/16"];

function rangeOf(address: number, size: number): Range {
  const start = address - (address % size);
  return { start, end: start + size };
}

/** Undefined for anything but an IPv4 subnet. */
export function parseSubnet(text: string): Range | undefined {
  const match = /^(\d+\.\d+\.\d+\.\d+)\/(\d+)$/.exec(text);
  if (!match?.[1]) return undefined;
  const address = match[1].split(".").reduce((sum, part) => sum * 256 + Number(part), 0);
  return rangeOf(address, 2 ** (32 - Number(match[2])));
}

/** Reads /proc/net/route. Default routes are left out, also the halves into which a VPN splits one. */
export function parseRoutes(table: string): Range[] {
  return table.split("\n").flatMap((line) => {
    const [, destination = "", , , , , , mask = ""] = line.split(/\s+/);
    if (!/^[\dA-F]{16}$/.test(destination + mask)) return [];
    const size = 2 ** 32 - Buffer.from(mask, "hex").readUInt32LE();
    return size > 2 ** 24 ? [] : [rangeOf(Buffer.from(destination, "hex").readUInt32LE(), size)];
  });
}

/**
 * A small subnet that overlaps nothing in `taken`. `position`, from 0 to 1, says where in a pool to start looking:
 * callers that choose it at random seldom collide.
 */
export function freeSubnet(taken: Range[], position: number): string | undefined {
  for (const pool of POOLS.flatMap((text) => parseSubnet(text) ?? [])) {
    const count = (pool.end - pool.start) / SIZE;
    for (let step = 0; step < count; step++) {
      const start = pool.start + ((Math.floor(position * count) + step) % count) * SIZE;
      if (taken.some((range) => range.start < start + SIZE && start < range.end)) continue;
      return `${[24, 16, 8, 0].map((shift) => (start >>> shift) & 255).join(".")}/${PREFIX}`;
    }
  }
  return undefined;
}
