import { messageOf } from "../../errors.ts";
import type { Task } from "../../events.ts";
import type { BuildRequest } from "../runtime.ts";
import { copiesRoot, type Dockerfile, listSmallContext, pathInContext, readDockerfile } from "./build-input.ts";
import { buildByUpload } from "./build-upload.ts";
import type { Engine } from "./engine.ts";
import { isSet } from "./refusals.ts";

// An upload to `POST /build` needs no other program and starts at once. But BuildKit asks its client for secrets,
// logins and further folders over a session, and Berth leaves that protocol to `docker buildx`.

type Key = keyof BuildRequest;

const NEEDS_SESSION: Key[] = ["secrets", "ssh", "contexts", "cacheTo", "entitlements", "pull"];
/** Docker 20.10 takes these and does nothing. */
const NEEDS_DOCKER_23: Key[] = ["shmSize", "ulimits"];
const NOT_ON_PODMAN: Key[] = ["ssh", "cacheTo", "entitlements"];

function firstSet(request: BuildRequest, keys: Key[]): string | undefined {
  const key = keys.find((candidate) => isSet(request[candidate]));
  return key && `the build's \`${key}\``;
}

function refusedByPodman(request: BuildRequest, dockerfile: Dockerfile | undefined): string | undefined {
  if (!dockerfile) return "a URL as the build's `context`";
  if (!["host", "none", "default", undefined].includes(request.network)) return "the build's `network`";
  const { frontend } = dockerfile;
  // Podman reads the standard syntax by itself.
  if (frontend && !/^(docker\.io\/)?docker\/dockerfile(-upstream)?([:@]|$)/.test(frontend))
    return `\`# syntax=${frontend}\``;
  return firstSet(request, NOT_ON_PODMAN);
}

function refusedByDocker(
  engine: Engine,
  request: BuildRequest,
  dockerfile: Dockerfile | undefined,
): string | undefined {
  if (engine.has({ api: 42 })) return undefined;
  return firstSet(request, dockerfile?.frontend ? NEEDS_DOCKER_23 : [...NEEDS_DOCKER_23, "contexts"]);
}

/** Whether buildx would do better than an upload, though that can do too. */
function suitsBuildx(request: BuildRequest, dockerfile: Dockerfile | undefined): boolean {
  // It has the user's logins for a repository, a frontend or a cache.
  if (!dockerfile || dockerfile.frontend || request.cacheFrom?.length) return true;
  // It sends only the files that the build reads, and of those only the changed ones.
  const entries = listSmallContext(request, dockerfile);
  // An upload must carry the Dockerfile within the context, where `COPY . .` would find it.
  return !entries || (!pathInContext(request, dockerfile, entries) && copiesRoot(dockerfile));
}

/** False if buildx is not installed. */
async function tryBuildx(engine: Engine, request: BuildRequest, task: Task): Promise<boolean> {
  const { buildWithBuildx, findBuildx } = await import("./buildx.ts");
  if (!(await findBuildx(engine))) return false;
  await buildWithBuildx(engine, request, task);
  return true;
}

export async function build(engine: Engine, request: BuildRequest, task: Task): Promise<void> {
  const dockerfile = readDockerfile(request);
  const refused =
    engine.name === "podman" ? refusedByPodman(request, dockerfile) : refusedByDocker(engine, request, dockerfile);
  if (refused) throw engine.unsupported(refused);
  if (engine.name === "podman") return buildByUpload(engine, request, dockerfile, task);

  const need =
    firstSet(request, NEEDS_SESSION) ?? (!dockerfile && request.dockerfileText ? "an inline Dockerfile for a URL" : "");
  if ((need || suitsBuildx(request, dockerfile)) && (await tryBuildx(engine, request, task))) return;
  if (need)
    throw engine.unsupported(`${need} without \`docker buildx\``, "Install Docker's CLI and its buildx plugin.");
  await buildByUpload(engine, request, dockerfile, task).catch(async (error: unknown) => {
    // It met an image that is not here yet, in a registry that wants a login or a token.
    if (!/no active session/.test(messageOf(error)) || !(await tryBuildx(engine, request, task))) throw error;
  });
}
