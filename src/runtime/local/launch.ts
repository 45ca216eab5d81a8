import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readdirSync, readFileSync } from "node:fs";
import { constants } from "node:os";
import type { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { BerthError, messageOf } from "../../errors.ts";
import { processStamp } from "../../store/processes.ts";
import type { ExecRequest, Process, RuntimeContext } from "../runtime.ts";
import { findBubblewrap, setupFailure } from "./availability.ts";
import { bwrapArguments, refuseZeroBytes, type Sandbox } from "./bwrap.ts";
import { readWords } from "./cgroups.ts";
import type { Channels } from "./channels.ts";
import type { Enforcement } from "./enforcement.ts";
import { openPipes } from "./pipes.ts";
import { ended, killSandbox, POLL_MS, signalCommand } from "./signals.ts";
import { systemTool } from "./system.ts";

const [OPTIONS_FD, STATUS_FD, GATE_FD] = [3, 4, 5];
const O_CLOEXEC = 0o2000000;
const TEARDOWN_MS = 1000;
const COULD_NOT_START = 126;

export interface Launch extends Pick<ExecRequest, "command" | "stdin" | "terminal"> {
  sandbox: Sandbox;
  wrapper?: Enforcement["wrapper"];
  /** Called while bwrap waits for its options, and so before it has started anything. If it throws, nothing runs. */
  admit?(pid: number): void;
  /** Called once an admitted sandbox is gone. */
  release?(): void;
}

/** The descriptors that a child would inherit, such as the terminals of other commands. */
function inheritedDescriptors(): number[] {
  return readdirSync("/proc/self/fdinfo")
    .map(Number)
    .filter((descriptor) => {
      try {
        const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${descriptor}`, "latin1"))?.[1];
        return descriptor > GATE_FD && (Number.parseInt(flags ?? "0", 8) & O_CLOEXEC) === 0;
      } catch {
        return false;
      }
    });
}

async function spawnBubblewrap(command: string[], { wrapper }: Launch, channels: Channels): Promise<ChildProcess> {
  const [file = "", ...args] = [...(wrapper?.command ?? []), ...command];
  const nothing = openSync("/dev/null", "r");
  try {
    const stdio: (number | "ignore" | "pipe")[] = [...channels.descriptors, "pipe", "pipe", "pipe"];
    for (const descriptor of inheritedDescriptors()) stdio[descriptor] = nothing;
    // Detached, it has no way to the caller's terminal, and the caller's Ctrl-C none to it.
    const child = spawn(file, args, {
      env: wrapper?.env ?? {},
      cwd: "/",
      detached: true,
      stdio: Array.from(stdio, (entry) => entry ?? "ignore"),
    });
    if (child.pid === undefined) await once(child, "spawn");
    return child;
  } catch (cause) {
    channels.finish();
    const hint = "Check the command's length, and the limits on processes and open files.";
    throw new BerthError("runtime_failed", `Cannot start ${file}: ${messageOf(cause)}`, { hint, cause });
  } finally {
    closeSync(nothing);
  }
}

/** bwrap reads one byte at the gate once the sandbox stands. If it dies before, the unread byte resets the socket. */
function passesGate(gate: Duplex): Promise<boolean> {
  return new Promise((resolve) => {
    gate.on("error", () => resolve(false)).on("close", () => resolve(true));
    gate.resume().write(".");
  });
}

async function exitStatus(child: ChildProcess, status: Duplex): Promise<number> {
  const [[code, signal], report] = await Promise.all([once(child, "exit"), text(status).catch(() => "")]);
  const init = /"child-pid": (\d+)/.exec(report)?.[1];
  // What the command left running goes down with process 1, a moment after bwrap.
  if (init) await ended([processStamp(Number(init))], TEARDOWN_MS);
  if (signal) return 128 + constants.signals[signal as NodeJS.Signals];
  return report.includes('"exit-code"') ? code : COULD_NOT_START;
}

/** Runs a command in a sandbox of its own. Resolves once the sandbox stands. */
export async function launch(request: Launch, context: RuntimeContext): Promise<Process> {
  const { command, terminal, stdin = false } = request;
  if (command.length === 0) throw new BerthError("usage", "There is no command to run", { hint: "Name one." });
  refuseZeroBytes(command);
  // Options go by a descriptor, where `ps` cannot show the variables. setsid gives the command a session, and
  // with it the terminal, that bwrap is no part of; it also exits with 126 or 127 as a shell would.
  const options = bwrapArguments(request.sandbox)
    .map((word) => `${word}\0`)
    .join("");
  const line = [
    ...[
      findBubblewrap(context),
      "--args",
      `${OPTIONS_FD}`,
      "--json-status-fd",
      `${STATUS_FD}`,
      "--block-fd",
      `${GATE_FD}`,
    ],
    ...["--", systemTool("setsid", context), ...(terminal ? ["-c"] : []), "--", ...command],
  ];
  const channels = terminal
    ? await (await import("./terminal.ts")).openTerminal(terminal, stdin)
    : await openPipes(stdin);
  const child = await spawnBubblewrap(line, request, channels);
  const pid = child.pid as number;
  const socket = (descriptor: number) => (child.stdio as unknown[])[descriptor] as Duplex;
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  const exitCode = exitStatus(child, socket(STATUS_FD)).finally(() => {
    channels.finish();
    request.release?.();
  });
  const standing = passesGate(socket(GATE_FD));
  const output = async () =>
    (await Promise.all([text(channels.stdout), text(channels.stderr), exitCode])).slice(0, 2).join("");
  socket(OPTIONS_FD)
    .on("error", () => {})
    .resume();
  try {
    request.admit?.(pid);
  } catch (error) {
    killSandbox(pid);
    await output();
    throw error;
  }
  socket(OPTIONS_FD).end(options);
  if (!(await standing)) throw setupFailure(await output(), (setting) => readWords(`/proc/sys/${setting}`)[0]);
  return {
    stdin: channels.stdin,
    stdout: channels.stdout,
    stderr: channels.stderr,
    exitCode,
    resize: async (size) => channels.resize(size),
    async kill(signal = "SIGTERM") {
      while (isRunning() && !signalCommand(pid, signal)) await sleep(POLL_MS);
    },
  };
}

/** Sets a sandbox up and takes it down again, to learn whether that works. */
export async function trySandbox(request: Omit<Launch, "command">, context: RuntimeContext): Promise<void> {
  const { stdout, stderr, exitCode } = await launch({ ...request, command: ["/bin/sh", "-c", ":"] }, context);
  const [, complaint, code] = await Promise.all([text(stdout), text(stderr), exitCode]);
  if (code !== 0) throw setupFailure(complaint, () => undefined);
}
