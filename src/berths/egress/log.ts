import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { EgressFiles } from "../../daemon/egress.ts";
import { hasCode } from "../../errors.ts";
import type { EgressDecision, EgressLogOptions } from "./api.ts";

const POLL_MS = 300;

/** Without a last one that is still being written. */
function wholeLines(path: string): string[] {
  try {
    return readFileSync(path, "utf8").split("\n").slice(0, -1);
  } catch (error) {
    if (hasCode(error, "ENOENT")) return [];
    throw error;
  }
}

function parsed(line: string): EgressDecision[] {
  try {
    return [JSON.parse(line)];
  } catch {
    return []; // Cut off by a full disk.
  }
}

export async function* readLog(
  { logs: [older, current] }: EgressFiles,
  { tail = Number.POSITIVE_INFINITY, follow, signal }: EgressLogOptions,
): AsyncIterable<EgressDecision> {
  const earlier = wholeLines(older);
  let seen = wholeLines(current);
  const all = [...earlier, ...seen];
  yield* all.slice(Math.max(0, all.length - tail)).flatMap(parsed);
  while (follow && (await sleep(POLL_MS, true, { signal }).catch(() => false))) {
    const now = wholeLines(current);
    const hasTurned = seen.length > 0 && now[0] !== seen[0];
    yield* (hasTurned ? [...wholeLines(older), ...now] : now).slice(seen.length).flatMap(parsed);
    seen = now;
  }
}
