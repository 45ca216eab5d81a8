import { appendFileSync, renameSync, statSync } from "node:fs";
import type { EgressFiles } from "../../daemon/egress.ts";
import type { Decision } from "../../sandbox/egress/decisions.ts";

/** For each of the two files. */
const MAX_BYTES = 1024 * 1024;

/** Gives a function that adds to a sandbox's log, and drops the oldest half when that is full. */
export function logWriter({ logs: [older, current] }: EgressFiles): (decision: Decision) => void {
  let size = statSync(current, { throwIfNoEntry: false })?.size ?? 0;
  return (decision) => {
    const line = `${JSON.stringify(decision)}\n`;
    try {
      if (size + line.length > MAX_BYTES) {
        size = 0;
        renameSync(current, older);
      }
      appendFileSync(current, line, { mode: 0o600 });
      size += line.length;
    } catch {
      // A full disk must not end the daemon, and the folder of a berth that was removed must not come back.
    }
  };
}
