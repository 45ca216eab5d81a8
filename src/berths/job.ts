import { BerthError } from "../errors.ts";
import type { CallOptions, Warning } from "../events.ts";
import type { Runtime } from "../runtime/runtime.ts";
import type { Reach } from "../sandbox/reach.ts";
import { watchHost } from "../sandbox/watched-host.ts";
import { findComposeFiles } from "../sources/compose/files.ts";
import { findConfigs } from "../sources/devcontainer/discover.ts";
import { openSource } from "../sources/open.ts";
import type { Request, Source } from "../sources/source.ts";
import type { UpOptions } from "./api.ts";
import type { Context } from "./context.ts";
import { berthId } from "./labels.ts";
import { findPlace, type Place } from "./locate.ts";
import { nothingYet, type Observed } from "./observe.ts";
import { choose, selectsAnything } from "./project.ts";
import { projectName } from "./project-names.ts";
import { boundsOf, Gate } from "./trust.ts";

/** One call's work on one project: its config, its berth, and who may approve what. */
export interface Job {
  /** With a host that notes what the config has read. */
  context: Context;
  options: UpOptions;
  alias: string;
  request: Request;
  source: Source;
  berth: Observed;
  gate: Gate;
  /** Of the files that have been read so far. */
  readReaches(): Reach[];
  /** Reports the config's warnings that have not been reported yet. */
  showWarnings(): void;
}

const WITHOUT_ENGINE = "To work without an engine, on the host's own tools, add --runtime local --no-config.";

function noImage({ host }: Context, { configFile, workspace: { hostFolder } }: Source): BerthError {
  const local = "add --runtime local to work in a sandbox on the host's own tools.";
  if (configFile) {
    return new BerthError("config_invalid", "The config names no image, Dockerfile or Compose file", {
      origin: { kind: "file", name: configFile, line: 1, column: 1 },
      hint: `Set "image", "build.dockerfile" or "dockerComposeFile", or ${local}`,
    });
  }
  const compose =
    findComposeFiles(hostFolder, host).length > 0 ? "Name the Compose service to work in with --service, name" : "Name";
  const hint = `${compose} an image with --image, write .devcontainer/devcontainer.json, or ${local}`;
  return new BerthError("config_missing", `${hostFolder} has no devcontainer.json`, { hint });
}

/** A berth stays on its runtime. A new one takes the engine, or `local` if there is none and it needs no image. */
async function chooseRuntime(
  context: Context,
  source: Source,
  existing: Observed | undefined,
  call: CallOptions,
): Promise<Runtime> {
  const { runtimes } = context;
  if (existing && existing.runtime.capabilities.images === source.needsImage) return existing.runtime;
  if (existing && source.needsImage) {
    throw new BerthError(
      "conflict",
      `The config now needs an image, and the berth is on the ${existing.runtime.name} runtime`,
      {
        hint: "Remove it with `berth rm`, which deletes its private home, and run `berth up` again.",
      },
    );
  }
  if (source.needsImage)
    return runtimes.withImages(`${source.configFile ?? "This berth"} needs an image`, WITHOUT_ENGINE);
  if (runtimes.wanted === "local") return runtimes.local();
  const { runtime, failure } = await runtimes.engine();
  if (runtime || runtimes.wanted) throw noImage(context, source);
  const message = `${failure?.message ?? "No container engine was found"}, so this berth is a sandbox on the host's own tools`;
  call.onEvent?.({ type: "warning", message, hint: "`berth doctor` shows what was tried." });
  return runtimes.local();
}

export async function startJob(base: Context, options: UpOptions, known?: Place): Promise<Job> {
  const place =
    known ?? (await findPlace(base, options.path ?? ".", selectsAnything(options) || Boolean(options.interop)));
  const { folder, alias } = place;
  const watched = watchHost(base.host);
  const context = { ...base, host: watched.host };
  const { name, request, existing } = choose(context, place, options);
  const source = openSource(folder, name, request, context.host);
  source.session();
  const runtime = await chooseRuntime(context, source, existing, options);
  const identity = {
    id: berthId(context.scope, folder, name),
    name,
    folder,
    project: place.berths[0]?.project ?? projectName(context, folder),
  };
  const shown = new Set<Warning>();
  return {
    context,
    options,
    alias,
    request,
    source,
    berth: existing ?? nothingYet(identity, runtime),
    gate: new Gate(context, folder, options),
    readReaches: () => watched.reaches(boundsOf(context, source)),
    showWarnings() {
      for (const warning of source.warnings.filter((one) => !shown.has(one))) {
        shown.add(warning);
        options.onEvent?.({ type: "warning", ...warning });
      }
    },
  };
}

/** Whether `--service` is what says which berth a folder gets, rather than only where a command runs. */
export function startsFromCompose({ host }: Context, folder: string): boolean {
  return findConfigs(folder, host).length === 0;
}
