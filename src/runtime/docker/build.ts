import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import type { Task } from "../../events.ts";
import { listContext } from "../../sources/build-context.ts";
import type { BuildRequest } from "../runtime.ts";
import { packContext } from "./archive.ts";
import { BuildLog } from "./build-log.ts";
import { traceReader } from "./build-trace.ts";
import { buildWithBuildx } from "./buildx.ts";
import { type Engine, EngineError } from "./engine.ts";
import { failureIn, readMessages } from "./messages.ts";

export async function build(engine: Engine, request: BuildRequest, task: Task): Promise<void> {
  const { context, secrets, ssh, contexts, cacheTo, entitlements, ulimits, shmSize, extraHosts, cacheFrom, pull } =
    request;
  if (
    [secrets, ssh, contexts, cacheTo, entitlements, ulimits, extraHosts, cacheFrom].some(
      (value) => Object.keys(value ?? {}).length > 0,
    ) ||
    shmSize ||
    pull ||
    !context.startsWith("/")
  ) {
    if (engine.name === "podman") throw engine.unsupported("these build settings");
    return buildWithBuildx(engine, request, task);
  }
  const path = request.dockerfile ?? join(context, "Dockerfile");
  const entries = listContext(context, path);
  const inside =
    request.dockerfileText === undefined && entries.some((entry) => entry.path === relative(context, path));
  const content = request.dockerfileText ?? readFileSync(path, "utf8");
  const extras = inside ? [] : [{ target: ".berth.Dockerfile", content, mode: 0o644, uid: 0, gid: 0 }];
  const log = new BuildLog(task);
  const query = {
    version: engine.name === "docker" ? 2 : undefined,
    t: [request.tag, ...(request.tags ?? [])],
    dockerfile: inside ? relative(context, path) : ".berth.Dockerfile",
    target: request.target,
    platform: request.platform,
    buildargs: JSON.stringify(request.args ?? {}),
    labels: JSON.stringify(request.labels ?? {}),
    nocache: request.noCache,
    networkmode: request.network,
    forcerm: true,
  };
  const call = {
    query,
    headers: { "Content-Type": "application/x-tar" },
    body: packContext(context, entries, extras),
    signal: task.signal,
  };
  const { body } = await engine.open("POST", "/build", call).catch((error: unknown) => {
    throw error instanceof EngineError ? log.failure(error.message) : error;
  });
  const readTrace = traceReader();
  for await (const message of readMessages(body)) {
    const reason = failureIn(message);
    if (reason) throw log.failure(reason);
    log.write(
      message.id === "moby.buildkit.trace"
        ? readTrace(Buffer.from(String(message.aux), "base64"))
        : (message.stream ?? ""),
    );
  }
}
