import { hashOf } from "../blueprint/hash.ts";
import type { BuildSettings, ImageStep } from "../blueprint/image.ts";
import type { Origin } from "../errors.ts";
import type { Runtime } from "../runtime/runtime.ts";
import type { AccountChange } from "./dockerfile/account.ts";
import type { Feature } from "./features/feature.ts";
import { isRemoteContext, type Survey } from "./survey.ts";

/** `localhost/` keeps an engine from ever looking for these on Docker Hub. */
export const REPOSITORY = "localhost/berth/image";
/** Changes when the same inputs come to give another image. */
const RECIPE_VERSION = 1;

export type Layer =
  | { kind: "dockerfile"; settings: BuildSettings; origin: Origin }
  /** Without Features it only adds labels. A user that is absent is the image's own. */
  | { kind: "features"; features: Feature[]; containerUser?: string; remoteUser?: string }
  | { kind: "steps"; steps: ImageStep[] }
  | { kind: "user-id"; user: string; uid: number; gid: number }
  | AccountChange;

/** One build. Its tag is the hash of all that goes into it, so an image with that tag needs no build. */
export type ImageBuild = Layer & { tag: string; base: string; platform?: string; labels?: Record<string, string> };

export interface Recipe {
  /** What the container runs. */
  image: string;
  builds: ImageBuild[];
  /** The names that the config gives to the result of its Dockerfile. */
  aliases: { image: string; reference: string }[];
}

export interface Extension {
  /** Laid over the base in order. */
  layers: Layer[];
  /** For whatever is built, except the steps for one host's user. */
  labels?: Record<string, string>;
}

async function dockerfileKey({ dockerfile }: Survey, settings: BuildSettings): Promise<unknown> {
  const { context, dockerfile: file, contexts = {}, tags, cacheFrom, cacheTo, noCache, pull, ...rest } = settings;
  if (!dockerfile) return settings;
  const { hashContext } = await import("./dockerfile/context-hash.ts");
  const named = Object.entries(contexts).map(async ([name, path]) => [
    name,
    isRemoteContext(path) ? path : await hashContext(path, undefined, ["."]),
  ]);
  // No path goes in, so that two checkouts of one project share an image.
  return [rest, dockerfile.text, await hashContext(context, file, dockerfile.contextPaths), await Promise.all(named)];
}

function layerKey(layer: Layer, survey: Survey): unknown {
  if (layer.kind === "dockerfile") return dockerfileKey(survey, layer.settings);
  if ("user" in layer) return layer;
  if (layer.kind === "steps") return layer.steps.map(({ instructions }) => instructions);
  return { ...layer, features: layer.features.map(({ digest, options }) => [digest, options]) };
}

/** `builtImage` gives the tag that another service's build will have. */
export async function writeRecipe(
  survey: Survey,
  extension: Extension,
  builtImage: (service: string) => Promise<string>,
): Promise<Recipe> {
  const { build, reference = "", platform, origin } = survey.source;
  const layers: Layer[] = [
    ...(build ? [{ kind: "dockerfile" as const, settings: build, origin }] : []),
    ...extension.layers,
  ];
  const labelled = layers.findLast((layer) => !("user" in layer));
  const bases = survey.bases.map(({ builtBy, details, reference: name }) =>
    builtBy ? builtImage(builtBy) : (details?.id ?? name),
  );

  let key: unknown = [RECIPE_VERSION, platform, await Promise.all(bases)];
  let image = reference;
  const builds: ImageBuild[] = [];
  for (const layer of layers) {
    const labels = layer === labelled ? extension.labels : undefined;
    key = hashOf([key, await layerKey(layer, survey), labels], 32);
    builds.push({ ...layer, tag: `${REPOSITORY}:${key}`, base: image, platform, labels });
    image = `${REPOSITORY}:${key}`;
  }
  const names = build ? [survey.source.reference ?? [], build.tags ?? []].flat() : [];
  return { image, builds, aliases: names.map((name) => ({ image: builds[0]?.tag ?? image, reference: name })) };
}

/** The recipe without the builds whose images the engine has. Once one is built, so are all after it. */
export async function withoutBuilt(recipe: Recipe, runtime: Runtime): Promise<Recipe> {
  const built = await Promise.all(recipe.builds.map(({ tag }) => runtime.images.inspect(tag)));
  const isForced = recipe.builds.some((build) => build.kind === "dockerfile" && build.settings.noCache);
  const last = isForced ? -1 : built.findLastIndex(Boolean);
  const aliases = last === -1 || built[0] ? recipe.aliases : [];
  return { image: recipe.image, builds: recipe.builds.slice(last + 1), aliases };
}
