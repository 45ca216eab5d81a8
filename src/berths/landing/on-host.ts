import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Started } from "../../workspace/git/clone.ts";
import type { Context } from "../context.ts";

/** Starts a command in a worktree of the user's. */
export async function startOnHost([file = "", ...args]: string[], cwd: string, { env }: Context): Promise<Started> {
  const child = spawn(file, args, { cwd, env, detached: true });
  if (child.pid === undefined) await once(child, "spawn");
  const { stdin, stdout, stderr } = child;
  const exitCode = once(child, "exit").then(([code]): number => code ?? 128);
  const kill = async (signal?: NodeJS.Signals) => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-Number(child.pid), signal);
  };
  return { stdin, stdout, stderr, exitCode, kill };
}
