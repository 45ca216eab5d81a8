import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import type { Invocation } from "../invocation.ts";
import { resetModes } from "../terminal/screen.ts";

const stty = (argument: string) =>
  spawnSync("stty", [argument], { stdio: ["inherit", "pipe", "ignore"], encoding: "utf8" }).stdout?.trim();

/**
 * Runs another command of Berth's on this terminal, and returns its status. It has a process of its own, so that
 * Ctrl-C ends only that. The terminal is put back as it was, also if the command is killed.
 */
export async function runBerth(args: string[], invocation: Invocation): Promise<number | undefined> {
  const { runtime, quiet } = invocation.flags;
  const shared = [...(runtime ? ["--runtime", runtime] : []), ...(quiet ? ["--quiet"] : [])];
  const settings = stty("-g");
  const child = spawn(process.execPath, [process.argv[1] ?? "", ...args, ...shared], { stdio: "inherit" });
  invocation.onSignal = (signal) => {
    if (signal === "SIGINT") return;
    // A shell ignores SIGTERM, and ends when its terminal goes.
    child.kill(invocation.interruptedBy ? "SIGKILL" : "SIGHUP");
    invocation.interruptedBy ??= signal;
  };
  try {
    const [status] = await once(child, "exit");
    return status ?? undefined;
  } finally {
    invocation.onSignal = undefined;
    if (settings) stty(settings);
    resetModes();
  }
}

/** Gives the user time to read what a command said, before the list covers it. */
export async function waitForEnter({ call: { signal } }: Invocation): Promise<void> {
  process.stderr.write("Press Enter to go back ");
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  await new Promise((resolve) => lines.once("line", resolve).once("close", resolve));
  lines.close();
}
