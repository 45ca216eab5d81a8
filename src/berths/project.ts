import { join, relative, resolve } from "node:path";
import type { Blueprint } from "../blueprint/blueprint.ts";
import { checkName, DEFAULT_NAME } from "../blueprint/names.ts";
import { BerthError, type Origin } from "../errors.ts";
import type { CallOptions, Warning } from "../events.ts";
import type { ContainerSummary } from "../runtime/runtime.ts";
import { findConfigs, nameForConfig } from "../sources/devcontainer/discover.ts";
import { METADATA_LABEL } from "../sources/devcontainer/identity.ts";
import { parseMetadata } from "../sources/devcontainer/metadata.ts";
import { chooseConfig, openSource } from "../sources/open.ts";
import { ancestors } from "../sources/repository.ts";
import type { Additions, Request, Selection, Source } from "../sources/source.ts";
import type { Value } from "../sources/value.ts";
import type { ProjectOptions, UpOptions } from "./api.ts";
import type { Context } from "./context.ts";
import { COMPOSE_LABEL, type Identity } from "./labels.ts";
import { berthOfFolder, type Place } from "./locate.ts";
import type { Observed } from "./observe.ts";
import type { MainFacts } from "./records.ts";

/** Which berth of a folder the user means, and all that they have said of it, now or when it was made. */
export interface Choice {
  name: string;
  request: Request;
  existing?: Observed;
}

function present<T extends object>(values: T): T | undefined {
  const given = Object.entries(values).filter(
    ([, value]) => value !== undefined && !(Array.isArray(value) && value.length === 0),
  );
  return given.length > 0 ? (Object.fromEntries(given) as T) : undefined;
}

/** A path from here or from the project, or the name of a folder in .devcontainer. */
function findConfig({ host, cwd }: Context, folder: string, text: string): string {
  const paths = [resolve(cwd, text), resolve(folder, text), join(folder, ".devcontainer", text)];
  const file = [...paths, ...paths.map((path) => join(path, "devcontainer.json"))].find(
    (path) => host.kind(path) === "file",
  );
  // Links are resolved up to the project, not within it: one that leads out must not widen the project's bounds.
  const way = file && [...ancestors(file)].findLast((above) => host.realPath(above) === folder);
  if (file) return way ? join(folder, relative(way, file)) : host.realPath(file);
  const known = findConfigs(folder, host);
  const hint =
    known.length > 0 ? `The folder's configs are ${known.join(", ")}.` : "Give the path of a devcontainer.json.";
  throw new BerthError("config_missing", `There is no config at ${text}`, {
    hint,
    origin: { kind: "flag", name: "--config" },
  });
}

/** Whether the options say what to run, in which case the folder is taken as it is given. */
export function selectsAnything({ config, image, dockerfile }: ProjectOptions): boolean {
  return [config, image, dockerfile].some((option) => option !== undefined);
}

function readSelection(context: Context, folder: string, options: ProjectOptions): Selection | undefined {
  const { config, image, dockerfile, service } = options;
  if (image !== undefined && (dockerfile !== undefined || !image.trim())) {
    throw new BerthError("usage", image.trim() ? "--image and --dockerfile exclude each other" : "--image is empty", {
      hint: "Name one image.",
    });
  }
  return present({
    config: typeof config === "string" ? findConfig(context, folder, config) : config,
    image,
    dockerfile: dockerfile && resolve(context.cwd, dockerfile),
    service,
    ...options.interop?.selection,
  });
}

function readAdditions({ cwd }: Context, options: ProjectOptions): Additions | undefined {
  const { ports, mounts, env = [], memory, cpus, network, runArgs } = options;
  const given = present({
    ports,
    mounts,
    env: Array.isArray(env) ? env : Object.entries(env).map((pair) => pair.join("=")),
    memory: memory?.toString(),
    cpus: cpus?.toString(),
    network,
    runArgs,
    features: options.interop?.features,
    configMounts: options.interop?.mounts,
  });
  return given && { ...given, folder: cwd };
}

function chooseName(context: Context, place: Place, selection: Selection | undefined): string {
  const existing = selection?.config === undefined ? berthOfFolder(place) : undefined;
  if (existing) return existing.name;
  const configFile = chooseConfig(place.folder, selection ?? {}, context.host);
  return configFile ? nameForConfig(place.folder, configFile) : DEFAULT_NAME;
}

/** Options of either kind, what to run and what to add, replace those of that kind that the berth remembers. */
export function choose(context: Context, place: Place, options: UpOptions): Choice {
  const selection = readSelection(context, place.folder, options);
  const name = options.name === undefined ? chooseName(context, place, selection) : checkName(options.name);
  const existing = place.berths.find((berth) => berth.name === name);
  // The reference CLI remembers no flags, so its caller expects a new container to have only today's.
  const remembered = options.interop && options.fresh ? undefined : existing?.main?.main;
  const chosen = selection ?? remembered?.request.selection ?? {};
  // A berth stays with its config, even after the folder has gained others.
  const kept = remembered?.configFile && context.host.kind(remembered.configFile) ? remembered.configFile : undefined;
  const named = findConfigs(place.folder, context.host).find((file) => nameForConfig(place.folder, file) === name);
  const request = {
    selection: { ...chosen, config: chosen.config ?? kept ?? named },
    additions: readAdditions(context, options) ?? remembered?.request.additions,
  };
  return { name, request, existing };
}

/** The config of a berth that exists, as it now stands. */
export function sourceOf({ host }: Context, berth: Observed): Source {
  return openSource(berth.folder, berth.name, berth.main?.main.request ?? { selection: {} }, host);
}

/** The name that the berth's Compose project has on the engine. */
export function stackNameOf(berth: Observed | undefined): string | undefined {
  return [...(berth?.members.values() ?? [])]
    .map(({ container }) => container.labels[COMPOSE_LABEL.project])
    .find(Boolean);
}

/** The Compose project name that a berth gets when the config's own is another's. */
export function privateStackName(name: string, berth: Identity): string {
  return `${name}-${berth.id.slice(0, 6)}`;
}

/** A stack that exists keeps its name, since its volumes are named for it. */
export async function blueprintOf(source: Source, berth: Observed | undefined, call: CallOptions): Promise<Blueprint> {
  const blueprint = await source.blueprint();
  const [wanted, actual] = [blueprint.project?.name, stackNameOf(berth)];
  if (!berth || !wanted || !actual || wanted === actual) return blueprint;
  if (actual !== privateStackName(wanted, berth)) {
    const hint = "To take the new name, with new volumes, run `berth rm` and then `berth up`.";
    call.onEvent?.({
      type: "warning",
      message: `The Compose project is now named ${wanted}, but this berth stays ${actual}`,
      hint,
    });
  }
  return source.blueprint([], actual);
}

const FROM_IMAGE: Origin = { kind: "default", name: "the image" };

/** The entries of a container's `devcontainer.metadata`. */
export function metadataOf({ labels }: ContainerSummary, warn: (warning: Warning) => void): Value[] {
  return parseMetadata(labels[METADATA_LABEL], FROM_IMAGE, warn);
}

/**
 * Those entries without the config's own, so that today's config can take its place. Another tool puts that last,
 * unless it is empty: the last may as well be the image's, so it loses only what the config sets.
 */
export function inheritedOf(entries: Value[], { inherited }: MainFacts, source: Source): Value[] {
  const last = entries.at(-1);
  if (inherited !== undefined || !last || last.get("id")) return entries.slice(0, inherited);
  const own = Object.keys(source.document as object);
  return [...entries.slice(0, -1), last.with(new Map([...last.map()].filter(([key]) => !own.includes(key))))];
}
