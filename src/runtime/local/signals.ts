import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../../errors.ts";
import { livingOwners } from "../../store/lock.ts";
import { isAlive, processStamp } from "../../store/processes.ts";

// A sandbox is a chain: the bwrap that Berth started, its child that is process 1 inside, and then the command.
// The first two form a process group of their own.

export const POLL_MS = 5;

function childrenByParent(): Map<number, number[]> {
  const children = new Map<number, number[]>();
  for (const name of readdirSync("/proc").filter((entry) => /^\d+$/.test(entry))) {
    try {
      const stat = readFileSync(`/proc/${name}/stat`, "latin1");
      const parent = Number(stat.slice(stat.lastIndexOf(")") + 2).split(" ")[1]);
      children.set(parent, [...(children.get(parent) ?? []), Number(name)]);
    } catch {
      // It has just ended.
    }
  }
  return children;
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (!hasCode(error, "ESRCH")) throw error;
  }
}

/** Signals the command and all that it started, parents first. False if there is no command yet, or any more. */
export function signalCommand(bwrap: number, signal: NodeJS.Signals): boolean {
  const children = childrenByParent();
  const members = new Set((children.get(bwrap) ?? []).flatMap((init) => children.get(init) ?? []));
  for (const pid of members) {
    send(pid, signal);
    for (const child of children.get(pid) ?? []) members.add(child);
  }
  return members.size > 0;
}

export function killSandbox(bwrap: number): void {
  send(-bwrap, "SIGKILL");
}

/** Resolves once these processes have ended, or the time is up. */
export async function ended(stamps: string[], timeoutMs: number): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  while (stamps.some(isAlive) && performance.now() < deadline) await sleep(POLL_MS);
}

/** Ends the commands that have a stamp in this folder: by SIGTERM, and after the grace period by force. */
export async function endCommands(folder: string, graceMs: number): Promise<void> {
  const stamps = livingOwners(folder);
  const living = () => stamps.filter(isAlive).map((stamp) => Number.parseInt(stamp, 10));
  if (stamps.length === 0) return;
  const children = childrenByParent();
  // Process 1 is the last of a sandbox to go.
  const inits = living()
    .flatMap((bwrap) => children.get(bwrap) ?? [])
    .map((pid) => processStamp(pid));
  if (graceMs > 0) {
    for (const bwrap of living()) signalCommand(bwrap, "SIGTERM");
    await ended(stamps, graceMs);
  }
  for (const bwrap of living()) killSandbox(bwrap);
  await ended([...stamps, ...inits], Number.POSITIVE_INFINITY);
}
