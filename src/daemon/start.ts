import { spawn } from "node:child_process";
import { closeSync, openSync, readFileSync, statSync } from "node:fs";
import type { Socket } from "node:net";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { BerthError } from "../errors.ts";
import { builtFile } from "../installation.ts";
import type { RuntimeContext } from "../runtime/runtime.ts";
import { makePrivateFolder } from "../store/files.ts";
import { type Release, tryLock } from "../store/lock.ts";
import { checkFolder, type DaemonFiles, passedEnv } from "./address.ts";

const START_TIMEOUT_MS = 30_000;
const POLL_MS = 5;
const MAX_LOG_BYTES = 1024 * 1024;

/** Returns whether it has failed, when asked later. */
function spawnDaemon({ log }: DaemonFiles, context: RuntimeContext): () => boolean {
  makePrivateFolder(dirname(log));
  const output = openSync(
    log,
    (statSync(log, { throwIfNoEntry: false })?.size ?? 0) > MAX_LOG_BYTES ? "w" : "a",
    0o600,
  );
  const child = spawn(process.execPath, [builtFile("cli/daemon.js"), JSON.stringify(context.folders)], {
    cwd: "/",
    env: passedEnv(context),
    detached: true,
    stdio: ["ignore", output, output],
  });
  closeSync(output);
  let failed = false;
  child.on("error", () => (failed = true)).on("exit", (code) => (failed = code !== 0));
  child.unref();
  return () => failed;
}

/** Of many callers at once, one starts the daemon and all connect to it. */
export async function startDaemon(
  files: DaemonFiles,
  context: RuntimeContext,
  dial: () => Promise<Socket | undefined>,
): Promise<Socket> {
  checkFolder(files, true);
  let release: Release | undefined;
  let hasFailed: (() => boolean) | undefined;
  try {
    for (
      const deadline = Date.now() + START_TIMEOUT_MS;
      Date.now() < deadline && !hasFailed?.();
      await sleep(POLL_MS)
    ) {
      release ??= tryLock(files.startLock);
      const socket = await dial();
      if (socket) return socket;
      if (release) hasFailed ??= spawnDaemon(files, context);
    }
  } finally {
    release?.();
  }
  const said = hasFailed?.() ? `: ${readFileSync(files.log, "utf8").trim().split("\n").at(-1)}` : " in time";
  throw new BerthError("runtime_unavailable", `Berth's daemon did not start${said}`, {
    hint: `Its log is ${files.log}.`,
  });
}
