import type { BlockLimit } from "../../blueprint/container.ts";
import { invalid, type Origin } from "../../errors.ts";
import { cut, parseChoice } from "./fields.ts";
import { parseBytes, parseInteger } from "./units.ts";

const ULIMITS = "core cpu data fsize locks memlock msgqueue nice nofile nproc rss rtprio rttime sigpending stack".split(
  " ",
);

/** The value of `--ulimit`: `NAME=SOFT[:HARD]`, where -1 means no limit. */
export function parseUlimit(text: string, origin: Origin): Record<string, { soft: number; hard: number }> {
  const [name, limits] = cut(text, "=");
  if (limits === undefined) throw invalid(`"${text}" is not a ulimit`, origin, "Write NAME=SOFT[:HARD].");
  const [low, high = low] = cut(limits, ":");
  const [soft, hard] = [parseInteger(low, origin, -1), parseInteger(high, origin, -1)];
  if (hard !== -1 && (soft === -1 || soft > hard)) {
    throw invalid(`The soft limit in "${text}" is above the hard one`, origin, "Write NAME=SOFT:HARD.");
  }
  return { [parseChoice("ulimit", name, ULIMITS, origin)]: { soft, hard } };
}

/** A share of block I/O: 10 to 1000, or 0 for none. */
export function parseBlockWeight(text: string, origin: Origin): number {
  return text === "0" ? 0 : parseInteger(text, origin, 10, 1000);
}

/** `DEVICE:NUMBER`, as `--device-read-bps` and its kin take it. */
export function parseBlockLimit(text: string, origin: Origin, kind: BlockLimit["kind"]): BlockLimit {
  const [path, amount] = cut(text, ":");
  if (!path.startsWith("/dev/") || !amount || amount.startsWith("-")) {
    throw invalid(`"${text}" is not a limit on a device`, origin, "Write /dev/NAME:NUMBER.");
  }
  const parse = kind === "weight" ? parseBlockWeight : kind.endsWith("Bps") ? parseBytes : parseInteger;
  return { path, kind, value: parse(amount, origin) };
}
