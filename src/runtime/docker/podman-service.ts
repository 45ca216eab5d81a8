import { spawn } from "node:child_process";
import { closeSync, openSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { BerthError } from "../../errors.ts";
import { makePrivateFolder } from "../../store/files.ts";
import { lock } from "../../store/lock.ts";
import type { RuntimeContext } from "../runtime.ts";

/** The service ends by itself after this long without a request. Containers run on. */
const IDLE_SECONDS = 600;
const START_TIMEOUT_MS = 30_000;
/** The shortest limit on a socket's path among the systems that Podman runs on. */
const MAX_SOCKET_PATH = 107;

function listens(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    }).on("error", () => resolve(false));
  });
}

async function launch(podman: string, path: string, env: RuntimeContext["env"]): Promise<void> {
  rmSync(path, { force: true });
  const logFile = `${path}.log`;
  const log = openSync(logFile, "w", 0o600);
  const args = ["system", "service", `--time=${IDLE_SECONDS}`, `unix://${path}`];
  const child = spawn(podman, args, { env, cwd: "/", detached: true, stdio: ["ignore", log, log] });
  closeSync(log);
  let failure: string | undefined;
  child.on("error", (error) => {
    failure = error.message;
  });
  child.on("exit", (code, signal) => {
    failure = `it ended with ${signal ?? `status ${code}`}`;
  });
  child.unref();
  for (const deadline = Date.now() + START_TIMEOUT_MS; !failure && Date.now() < deadline; await sleep(15)) {
    if (await listens(path)) return;
  }
  child.kill();
  const reason = readFileSync(logFile, "utf8").trim().slice(-1000) || failure || "it took too long";
  throw new BerthError("runtime_unavailable", `\`podman system service\` did not start: ${reason}`);
}

/** Starts Podman's API service on a socket of Berth's own: once, however many ask at a time. */
export async function startPodmanService(podman: string, path: string, { env }: RuntimeContext): Promise<void> {
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH) {
    const hint = "Set BERTH_HOME or XDG_RUNTIME_DIR to a shorter path.";
    throw new BerthError("runtime_unavailable", "the path is too long for a socket", { hint });
  }
  makePrivateFolder(dirname(path));
  const release = await lock(`${path}.lock`);
  try {
    if (!(await listens(path))) await launch(podman, path, env);
  } finally {
    release();
  }
}
