import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import type { Task } from "../../events.ts";
import type { BuildRequest } from "../runtime.ts";
import { BuildLog } from "./build-log.ts";
import { formatEnv } from "./container-state.ts";
import type { Engine } from "./engine.ts";

/** The version of `docker buildx`, if it is installed. */
export async function findBuildx({ context: { env } }: Engine): Promise<string | undefined> {
  try {
    const { stdout } = await promisify(execFile)("docker", ["buildx", "version"], { env });
    return /buildx \S+/.exec(stdout)?.[0];
  } catch {
    return undefined;
  }
}

/** One field of a flag that buildx reads as CSV. */
function csv(field: string): string {
  return /[",\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field;
}

function buildArguments(request: BuildRequest): string[] {
  const flags: Record<string, string | number | string[] | undefined> = {
    tag: [request.tag, ...(request.tags ?? [])],
    file: request.dockerfileText === undefined ? request.dockerfile : "-",
    platform: request.platform,
    target: request.target,
    "build-arg": formatEnv(request.args),
    label: formatEnv(request.labels),
    "cache-from": request.cacheFrom,
    "cache-to": request.cacheTo,
    network: request.network,
    "add-host": request.extraHosts,
    "shm-size": request.shmSize,
    ulimit: Object.entries(request.ulimits ?? {}).map(([name, { soft, hard }]) => `${name}=${soft}:${hard}`),
    secret: request.secrets?.map((secret) =>
      [`id=${secret.id}`, "file" in secret ? `src=${secret.file}` : `env=${secret.env}`].map(csv).join(","),
    ),
    ssh: request.ssh,
    "build-context": formatEnv(request.contexts),
    allow: request.entitlements,
  };
  return [
    ...Object.entries(flags).flatMap(([flag, values = []]) => [values].flat().map((value) => `--${flag}=${value}`)),
    ...(request.noCache ? ["--no-cache"] : []),
    ...(request.pull ? ["--pull"] : []),
    ...["--", request.context],
  ];
}

/** Builds on the builder inside our engine, whichever the user has selected: only that one sees the local images. */
export async function buildWithBuildx({ endpoint, context }: Engine, request: BuildRequest, task: Task): Promise<void> {
  const { contextName, url } = endpoint;
  const env = { ...context.env, DOCKER_HOST: contextName ? undefined : url, DOCKER_CONTEXT: contextName };
  const args = [
    "buildx",
    "build",
    `--builder=${contextName ?? "default"}`,
    "--progress=plain",
    "--load",
    ...buildArguments(request),
  ];
  task.signal?.throwIfAborted();
  // In a process group of its own, since Docker's CLI does not pass a signal on to its plugin.
  const child = spawn("docker", args, { env, detached: true });
  const stop = () => child.pid && child.exitCode === null && process.kill(-child.pid, "SIGTERM");
  task.signal?.addEventListener("abort", stop);
  const log = new BuildLog(task);
  for (const output of [child.stdout, child.stderr])
    output.setEncoding("utf8").on("data", (text: string) => log.write(text));
  child.stdin.on("error", () => {}).end(request.dockerfileText);
  const [status] = await once(child, "close").finally(() => task.signal?.removeEventListener("abort", stop));
  task.signal?.throwIfAborted();
  if (status === 0) return;
  const reason = log.lines.findLast((line) => /^ERROR: /i.test(line))?.slice("ERROR: ".length);
  throw log.failure(reason ?? `\`docker buildx\` ended with status ${status}`);
}
