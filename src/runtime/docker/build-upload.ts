import { type BerthError, hasCode, messageOf } from "../../errors.ts";
import type { Task } from "../../events.ts";
import { listContext } from "../../sources/build-context.ts";
import type { BuildRequest } from "../runtime.ts";
import { type ArchivedFile, packContext } from "./archive.ts";
import { type Dockerfile, pathInContext, readInput } from "./build-input.ts";
import { BuildLog } from "./build-log.ts";
import { traceReader } from "./build-trace.ts";
import { ulimitList } from "./create-request.ts";
import { socketPath } from "./endpoint.ts";
import { type Engine, EngineError, type Query } from "./engine.ts";
import { failureIn, readMessages } from "./messages.ts";
import { imageRoute } from "./reference.ts";
import { pull } from "./transfer.ts";

const ADDED_DOCKERFILE = ".berth.Dockerfile";
const IMAGE_CONTEXT = "docker-image://";

function json(value: unknown): string | undefined {
  return value === undefined ? undefined : JSON.stringify(value);
}

function addedFile(target: string, content: string | Buffer): ArchivedFile {
  return { target, content, mode: 0o600, uid: 0, gid: 0 };
}

/** An engine takes its cache only from images that it has. One that is not to be had costs nothing but time. */
async function pullCaches(engine: Engine, { cacheFrom = [], platform }: BuildRequest, task: Task): Promise<string[]> {
  const references = cacheFrom.map((source) => {
    const reference = /^(?:type=registry,)?(?:ref=)?([^,=]+)(?:,type=registry)?$/.exec(source)?.[1];
    if (reference) return reference;
    throw engine.unsupported(`\`cacheFrom\` ${source}`, "Name an image, or build on Docker with its buildx plugin.");
  });
  for (const reference of references) {
    await pull(engine, reference, { platform }, task).catch((error: unknown) => {
      if (!hasCode(error, "registry_failed")) throw error;
      task.warn({ message: `Building without that cache. ${messageOf(error)}` });
    });
  }
  return references;
}

function dockerQuery(request: BuildRequest, caches: string[]): Query {
  return {
    version: 2,
    cachefrom: json(caches),
    extrahosts: request.extraHosts,
    networkmode: request.network,
    ulimits: json(ulimitList(request.ulimits)),
  };
}

function podmanContext(engine: Engine, name: string, value: string): object {
  if (value.startsWith(IMAGE_CONTEXT)) return { IsImage: true, Value: value.slice(IMAGE_CONTEXT.length) };
  if (!value.startsWith("/")) return { IsURL: true, Value: value };
  // Podman reads the folder where it runs.
  if (!socketPath(engine.endpoint)) throw engine.unsupported(`the folder of \`contexts.${name}\` from another host`);
  return { Value: value };
}

/** Podman takes secrets as files in the upload, and moves them out of the context before it builds. */
function podmanSecrets(engine: Engine, { secrets = [] }: BuildRequest): { option: string; file: ArchivedFile }[] {
  return secrets.map((secret, index) => {
    if (secret.id.includes(",")) throw engine.unsupported(`a comma in the id of the secret ${secret.id}`);
    const content = "file" in secret ? readInput(secret.file) : (engine.context.env[secret.env] ?? "");
    const file = addedFile(`.berth-secret-${index}`, content);
    return { option: `id=${secret.id},src=${file.target}`, file };
  });
}

function podmanQuery(engine: Engine, request: BuildRequest, secrets: string[]): Query {
  const contexts = Object.entries(request.contexts ?? {}).map(([name, value]) => [
    name,
    podmanContext(engine, name, value),
  ]);
  const ulimits = Object.entries(request.ulimits ?? {}).map(([name, { soft, hard }]) => `${name}=${soft}:${hard}`);
  return {
    // Also keeps Podman from applying ignore files of its own choice to what is filtered already.
    excludes: json([ADDED_DOCKERFILE]),
    additionalbuildcontexts: json(Object.fromEntries(contexts)),
    extrahosts: json(request.extraHosts),
    pull: request.pull,
    secrets: json(secrets),
    ulimits: json(ulimits),
    ...(request.network === "none" && {
      networkmode: "NetworkDisabled",
      nsoptions: json([{ Name: "network", Host: false }]),
    }),
  };
}

function explain(engine: Engine, reason: string, dockerfile: Dockerfile | undefined, log: BuildLog): BerthError {
  if (
    /unknown instruction/i.test(reason) &&
    /<<-?["']?\w/.test(dockerfile?.text ?? "") &&
    !engine.has({ api: 42, podman: "4.8" })
  ) {
    const hint =
      engine.name === "podman"
        ? "Upgrade to Podman 4.8 or later."
        : "Start the Dockerfile with `# syntax=docker/dockerfile:1`.";
    return engine.unsupported("here-documents in a Dockerfile", hint);
  }
  return log.failure(reason);
}

function upload(request: BuildRequest, dockerfile: Dockerfile | undefined, extras: ArchivedFile[]) {
  if (!dockerfile) return { query: { remote: request.context, dockerfile: request.dockerfile } };
  const entries = listContext(request.context, dockerfile.path);
  const path = pathInContext(request, dockerfile, entries);
  const added = path ? extras : [...extras, addedFile(ADDED_DOCKERFILE, dockerfile.text)];
  return { query: { dockerfile: path ?? ADDED_DOCKERFILE }, body: packContext(request.context, entries, added) };
}

/** Builds through `POST /build`: with BuildKit but no session on Docker, and with Buildah on Podman. */
export async function buildByUpload(
  engine: Engine,
  request: BuildRequest,
  dockerfile: Dockerfile | undefined,
  task: Task,
): Promise<void> {
  const frontend = engine.name === "docker" ? dockerfile?.frontend : undefined;
  // Without a session, BuildKit cannot get a registry's token.
  if (frontend && !(await engine.find(`${imageRoute(frontend)}/json`))) await pull(engine, frontend, {}, task);
  const caches = await pullCaches(engine, request, task);
  const secrets = podmanSecrets(engine, request);
  const { query: source, body } = upload(
    request,
    dockerfile,
    secrets.map(({ file }) => file),
  );
  const query = {
    ...source,
    ...(engine.name === "podman"
      ? podmanQuery(
          engine,
          request,
          secrets.map(({ option }) => option),
        )
      : dockerQuery(request, caches)),
    t: [request.tag, ...(request.tags ?? [])],
    target: request.target,
    platform: request.platform,
    buildargs: json(request.args),
    labels: json(request.labels),
    nocache: request.noCache,
    shmsize: request.shmSize,
    forcerm: true,
  };
  const log = new BuildLog(task);
  const headers = { "Content-Type": "application/x-tar" };
  const response = await engine
    .open("POST", "/build", { query, headers, body, signal: task.signal })
    .catch((error: unknown) => {
      throw error instanceof EngineError ? explain(engine, error.message, dockerfile, log) : error;
    });
  const readTrace = traceReader();
  for await (const message of readMessages(response.body)) {
    const reason = failureIn(message);
    if (reason) throw explain(engine, reason, dockerfile, log);
    const { id, aux, stream = "" } = message;
    log.write(id === "moby.buildkit.trace" ? readTrace(Buffer.from(String(aux), "base64")) : stream);
  }
}
