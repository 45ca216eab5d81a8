import { readFileSync } from "node:fs";
import type { Greeting } from "../protocol.ts";

/** What an engine's exec would have given a command, and what the guest needs to start more of itself. */
export interface Setting {
  env: Record<string, string>;
  cwd: string;
  /** The soft limit on open files, where it is below the hard one. */
  fileLimit?: number;
  /** The command that runs the kit's boot script. */
  launch: string[];
  containerId: string;
}

function fileLimits(pid: string): number[] {
  try {
    const limits = readFileSync(`/proc/${pid}/limits`, "latin1");
    return (/^Max open files +(\d+) +(\d+)/m.exec(limits) ?? []).slice(1).map(Number);
  } catch {
    return [];
  }
}

/** Node raises its own limit before any script runs. Process 1 was given the same one. */
function originalFileLimit(): number | undefined {
  const [soft, hard] = fileLimits("1");
  const [own, ownHard] = fileLimits("self");
  return hard === ownHard && soft !== own ? soft : undefined;
}

/** Not from process.env, from which Node drops some names. */
function ownEnvironment(): [string, string][] {
  const entries = readFileSync("/proc/self/environ", "utf8").split("\0");
  return entries.flatMap((entry): [string, string][] => {
    const equals = entry.indexOf("=");
    return equals > 0 ? [[entry.slice(0, equals), entry.slice(equals + 1)]] : [];
  });
}

export function readSetting({ hidden, cwd, launch, containerId }: Greeting): Setting {
  const own = ownEnvironment().filter(([name]) => name !== "BERTH_EXEC");
  return {
    env: { ...Object.fromEntries(own), ...hidden },
    cwd: cwd ?? process.cwd(),
    fileLimit: originalFileLimit(),
    launch,
    containerId,
  };
}
