import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readdirSync, readFileSync } from "node:fs";
import type { Duplex } from "node:stream";
import { BerthError, messageOf } from "../../errors.ts";
import type { Wrapper } from "./enforcement.ts";

const O_CLOEXEC = 0o2000000;

type Descriptor = number | "ignore" | "pipe";

/** The descriptors that a child would inherit, such as the terminals of other commands. */
function inheritedDescriptors(): number[] {
  return readdirSync("/proc/self/fdinfo")
    .map(Number)
    .filter((descriptor) => {
      try {
        const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${descriptor}`, "latin1"))?.[1];
        return (Number.parseInt(flags ?? "0", 8) & O_CLOEXEC) === 0;
      } catch {
        return false;
      }
    });
}

/** Starts a program that has nothing of this process but these descriptors and variables. */
export async function spawnApart({ command, env }: Wrapper, descriptors: Descriptor[]): Promise<ChildProcess> {
  const [file = "", ...args] = command;
  const nothing = openSync("/dev/null", "r");
  try {
    const stdio = [...descriptors];
    for (const descriptor of inheritedDescriptors()) stdio[descriptor] ??= nothing;
    // Detached, it has no way to the caller's terminal, and the caller's Ctrl-C none to it.
    const child = spawn(file, args, {
      env,
      cwd: "/",
      detached: true,
      stdio: Array.from(stdio, (entry) => entry ?? "ignore"),
    });
    if (child.pid === undefined) await once(child, "spawn");
    return child;
  } catch (cause) {
    const hint = "Check the command's length, and the limits on processes and open files.";
    throw new BerthError("runtime_failed", `Cannot start ${file}: ${messageOf(cause)}`, { hint, cause });
  } finally {
    closeSync(nothing);
  }
}

/** This end of a descriptor that was given as "pipe". If the child dies, it just closes. */
export function socketOf(child: ChildProcess, descriptor: number): Duplex {
  return ((child.stdio as unknown[])[descriptor] as Duplex).on("error", () => {});
}

/** The first thing that the child writes there; empty if it never does. */
export function firstWords(socket: Duplex): Promise<string> {
  return new Promise((resolve) => {
    socket.once("data", (chunk) => resolve(`${chunk}`)).once("close", () => resolve(""));
  });
}
