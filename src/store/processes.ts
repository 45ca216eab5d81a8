import { readFileSync } from "node:fs";
import { hasCode } from "../errors.ts";

/** The start time that tells a process from a later one with its id. Empty without /proc; undefined for a zombie. */
function startTime(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? undefined : fields[19];
  } catch {
    return "";
  }
}

/** A word, fit for a file name, by which others can later tell whether this very process still runs. */
export function processStamp(pid = process.pid): string {
  return `${pid}-${startTime(pid) ?? ""}-${Math.random().toString(36).slice(2)}`;
}

export function isAlive(stamp: string): boolean {
  const [id, started] = stamp.split("-");
  const pid = Number(id);
  if (!(pid > 0)) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (!hasCode(error, "EPERM")) return false;
  }
  return startTime(pid) === started;
}
