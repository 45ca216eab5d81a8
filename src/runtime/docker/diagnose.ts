import type { Check } from "../runtime.ts";
import { findBuildx } from "./buildx.ts";
import type { Engine } from "./engine.ts";
import { canLimit, describeMachine, type EngineInfo, engineInfo } from "./machine.ts";

const GIB = 2 ** 30;
const LOW_STORAGE = 2 * GIB;

function check(name: string, ok: boolean, detail: string, hint: string): Check {
  return ok ? { name, status: "ok", detail } : { name, status: "warning", detail, hint };
}

function limitsCheck(info: EngineInfo): Check {
  const works = canLimit(info);
  const detail = works ? `enforced by cgroup v${info.CgroupVersion}` : "memory limits cannot be enforced";
  return check("Limits", works, detail, "Boot with cgroup v2, and let systemd delegate the controllers to your user.");
}

async function builderCheck(engine: Engine): Promise<Check> {
  const version = await findBuildx(engine);
  const detail =
    version ?? "no `docker buildx`: builds work, but not with secrets, ssh, named contexts or cache export";
  return check("Builds", version !== undefined, detail, "Install Docker's CLI and its buildx plugin.");
}

export async function diagnose(engine: Engine): Promise<Check[]> {
  const [info, builder] = await Promise.all([engineInfo(engine), engine.name === "docker" ? builderCheck(engine) : []]);
  const { description, platform, cpus, memory, storage, sharesFiles } = await describeMachine(engine);
  const gib = (bytes: number) => `${(bytes / GIB).toFixed(1)} GiB`;
  const files = sharesFiles
    ? "the engine sees this host's files"
    : "the engine is on another host, and mounts that host's files";
  return [
    {
      name: "Engine",
      status: "ok",
      detail: `${description}; ${platform}, ${cpus} CPUs, ${gib(memory)}`,
    } satisfies Check,
    check("Files", sharesFiles, files, "Keep the project at the same path on both hosts."),
    storage === undefined
      ? []
      : check(
          "Storage",
          storage > LOW_STORAGE,
          `${gib(storage)} free`,
          `Free some: \`${engine.name} system df\` shows what takes it.`,
        ),
    limitsCheck(info),
    builder,
    (info.Warnings ?? []).map(
      (text): Check => ({ name: "Engine", status: "warning", detail: text.replace(/^WARNING: /, "") }),
    ),
  ].flat();
}
