import { mkdirSync, readdirSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { BerthError } from "../../errors.ts";
import type { TerminalSize } from "../../runtime/runtime.ts";
import type { Detached, GuestExec } from "../guest.ts";
import { MAX_DETACHED, PROTOCOL_VERSION } from "../protocol.ts";
import { nothing } from "../shapes.ts";
import { Wire } from "../wire.ts";
import type { Commission, Visit } from "./holder.ts";
import { trusted } from "./operation.ts";
import { relaunch } from "./relaunch.ts";
import { connected, runFolder } from "./run-folder.ts";
import type { Setting } from "./setting.ts";

const DESCRIBE_TIMEOUT_MS = 5000;

function holdersFolder(setting: Setting): string {
  const folder = join(runFolder(setting), "held");
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** Starts the command in a session of its own, with nothing of ours but descriptor 3. */
export function spawnApart([file = "", ...args]: string[], channel: "pipe" | 3) {
  const { spawn } = require("node:child_process") as typeof import("node:child_process");
  return spawn(file, args, { env: {}, cwd: "/", detached: true, stdio: ["ignore", "ignore", "ignore", channel] });
}

const starting = new Set<string>();

export async function startDetached({ name, request }: { name: string; request: GuestExec }, setting: Setting) {
  const commission: Commission = { name, request, setting, path: join(holdersFolder(setting), name) };
  if (starting.has(name)) throw new BerthError("conflict", `A program named ${name} is starting already`);
  const program = relaunch(setting);
  // Through a go-between that ends at once, so that the holder is not among the guest's children when those are killed.
  const child = spawnApart([...program, "orphan", ...program, "hold"], "pipe");
  await new Promise((resolve, reject) => child.once("spawn", resolve).once("error", reject));
  const wire = new Wire(child.stdio[3] as Socket);
  starting.add(name);
  try {
    wire.send(commission);
    await wire.message(nothing);
  } finally {
    starting.delete(name);
    wire.close();
  }
}

async function visit(name: string, purpose: Visit, setting: Setting): Promise<Wire> {
  const socket = await connected(connect(join(holdersFolder(setting), name))).catch((cause: unknown) => {
    const hint = "It may have ended, or have been started by another user.";
    throw new BerthError("not_found", `No program named ${name} is running`, { hint, cause });
  });
  const wire = new Wire(socket);
  wire.send(purpose);
  return wire;
}

export async function listDetached(setting: Setting): Promise<Detached[]> {
  async function describe(name: string): Promise<Detached> {
    const wire = await visit(name, { version: PROTOCOL_VERSION, purpose: "describe" }, setting);
    const timer = setTimeout(() => wire.close(), DESCRIBE_TIMEOUT_MS);
    return wire.message(trusted<Detached>).finally(() => {
      clearTimeout(timer);
      wire.close();
    });
  }
  const answers = await Promise.allSettled(readdirSync(holdersFolder(setting)).slice(0, MAX_DETACHED).map(describe));
  const running = answers.flatMap((answer) => (answer.status === "fulfilled" ? [answer.value] : []));
  return running.sort((a, b) => a.startedMs - b.startedMs);
}

/** Returns the holder's last message. */
async function relay(from: Wire, to: Wire): Promise<unknown> {
  for (;;) {
    const frame = await from.receive();
    if (frame.kind === "end") to.endBytes();
    else if ("bytes" in frame) await to.write(frame.bytes, frame.kind);
    else if (Object.hasOwn(Object(frame.value), "exitCode")) return frame.value;
    else to.send(frame.value);
  }
}

export async function attach({ name, size }: { name: string; size?: TerminalSize }, wire: Wire, setting: Setting) {
  const holder = await visit(name, { version: PROTOCOL_VERSION, purpose: "attach", size }, setting);
  return Promise.race([relay(holder, wire), relay(wire, holder)]).finally(() => holder.close());
}
