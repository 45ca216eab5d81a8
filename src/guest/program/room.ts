import { readFileSync } from "node:fs";
import { BerthError } from "../../errors.ts";

/** The guest's threads count as processes. Under a lower limit they would leave commands next to none. */
const FEWEST_PROCESSES = 16;
/** With cgroup v2 and v1. */
const LIMIT_FILES = ["/sys/fs/cgroup/pids.max", "/sys/fs/cgroup/pids/pids.max"];

function limitIn(file: string): number {
  try {
    return Number.parseInt(readFileSync(file, "latin1"), 10);
  } catch {
    return Number.NaN;
  }
}

export function requireRoom(): void {
  const limit = LIMIT_FILES.map(limitIn).find((one) => one < FEWEST_PROCESSES);
  if (limit === undefined) return;
  throw new BerthError("unsupported", `it is limited to ${limit} processes, and the guest needs ${FEWEST_PROCESSES}`);
}
