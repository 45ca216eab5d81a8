import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import type { Usage } from "../runtime.ts";
import type { LocalRecord, Standing } from "./records.ts";

/** The unit of /proc's times on every architecture that Node runs on. */
const TICKS_PER_SECOND = 100;

/** Undefined for a process that has just ended, or is another user's. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Added up from the sandbox's processes, since only one with limits has a cgroup. */
export function usageOf({ sandbox, limits }: LocalRecord & { sandbox: Standing }): Usage {
  const namespaceOf = (pid: string) => unlessGone(() => readlinkSync(`/proc/${pid}/ns/pid`));
  const own = namespaceOf(sandbox.init.split("-")[0] ?? "");
  const usage = { cpuSeconds: 0, memoryBytes: 0, memoryLimitBytes: limits.memory, processes: 0 };
  for (const pid of readdirSync("/proc").filter((name) => own && /^\d+$/.test(name) && namespaceOf(name) === own)) {
    const read = (file: string) => unlessGone(() => readFileSync(`/proc/${pid}/${file}`, "latin1")) ?? "";
    const stat = read("stat");
    // Its own time, and that of the children that it has waited for.
    const times = stat
      .slice(stat.lastIndexOf(")") + 2)
      .split(" ")
      .slice(11, 15);
    usage.cpuSeconds += times.reduce((sum, ticks) => sum + Number(ticks), 0) / TICKS_PER_SECOND;
    usage.memoryBytes += Number(/^RssAnon:\s*(\d+)/m.exec(read("status"))?.[1] ?? 0) * 1024;
    usage.processes++;
  }
  return usage;
}
