import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../../errors.ts";
import { isAlive, processStamp } from "../../store/processes.ts";

const POLL_MS = 5;

interface Running {
  pid: number;
  parent: number;
  session: number;
}

function allProcesses(): Running[] {
  return readdirSync("/proc")
    .filter((entry) => /^\d+$/.test(entry))
    .flatMap((name) => {
      try {
        const stat = readFileSync(`/proc/${name}/stat`, "latin1");
        const [, parent, , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
        return [{ pid: Number(name), parent: Number(parent), session: Number(session) }];
      } catch {
        // It has just ended.
        return [];
      }
    });
}

/** Parents come first. */
function withDescendants(roots: Running[], all: Running[]): number[] {
  const members = new Set(roots.map(({ pid }) => pid));
  for (const member of members) for (const { pid, parent } of all) if (parent === member) members.add(pid);
  return [...members];
}

function namespaceOf(pid: number): string | undefined {
  try {
    return readlinkSync(`/proc/${pid}/ns/pid`);
  } catch {
    return undefined;
  }
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (!hasCode(error, "ESRCH")) throw error;
  }
}

/** Signals the child of `waiter`, which is a command, with the rest of its session and all that they started. */
export function signalCommand(waiter: number, signal: NodeJS.Signals): void {
  const all = allProcesses();
  const command = all.find(({ parent }) => parent === waiter);
  if (!command) return;
  const session = all.filter(({ session }) => session === command.pid);
  for (const pid of withDescendants([command, ...session], all)) send(pid, signal);
}

/** Parents come first. */
function sandboxProcesses(init: string): number[] {
  const namespace = namespaceOf(Number.parseInt(init, 10));
  const all = allProcesses();
  const inside = new Set(all.filter(({ pid }) => namespace && namespaceOf(pid) === namespace).map(({ pid }) => pid));
  const tops = all.filter(({ pid, parent }) => inside.has(pid) && !inside.has(parent));
  return withDescendants(tops, all);
}

/** A parent stops before its children and goes on after them, so none sees a child stop and acts on it. */
export function pauseSandbox(init: string): void {
  const held = new Set<number>();
  for (
    let more = sandboxProcesses(init);
    more.length > 0;
    more = sandboxProcesses(init).filter((pid) => !held.has(pid))
  ) {
    for (const pid of more) {
      send(pid, "SIGSTOP");
      held.add(pid);
    }
  }
}

export function resumeSandbox(init: string): void {
  for (const pid of sandboxProcesses(init).reverse()) send(pid, "SIGCONT");
}

/** Resolves once these processes have ended, or the time is up. */
async function ended(stamps: string[], timeoutMs: number): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  while (stamps.some(isAlive) && performance.now() < deadline) await sleep(POLL_MS);
}

/** Ends all that runs in the sandbox of this process 1: by SIGTERM, and after the grace period by force. */
export async function endSandbox(init: string, graceMs: number): Promise<void> {
  const pid = Number.parseInt(init, 10);
  const namespace = namespaceOf(pid);
  if (graceMs > 0 && namespace && isAlive(init)) {
    const all = allProcesses();
    const inside = all.filter((each) => namespaceOf(each.pid) === namespace);
    const members = withDescendants(inside, all).filter((member) => member !== pid);
    const stamps = members.map((member) => processStamp(member));
    for (const member of members) send(member, "SIGTERM");
    await ended(stamps, graceMs);
  }
  // The kernel kills the rest, and process 1 is the last to go.
  if (isAlive(init)) send(pid, "SIGKILL");
  await ended([init], Number.POSITIVE_INFINITY);
}
