import { basename, dirname, join, resolve } from "node:path";
import type { FeatureOptions, FeatureSet, ImageSource } from "../../blueprint/image.ts";
import type { Warning } from "../../events.ts";
import { parseBuildOptions } from "../docker-flags/build-options.ts";
import type { Argument } from "../docker-flags/reader.ts";
import type { Host } from "../host.ts";
import type { Value } from "../value.ts";
import { at } from "./document.ts";
import { unknownKeys, unusedKeys } from "./keys.ts";

const BUILD_KEYS = ["dockerfile", "dockerFile", "context", "target", "args", "cacheFrom", "options"];

export interface ConfigContext {
  host: Host;
  hostFolder: string;
  /** The folder that holds the config. */
  configFolder: string;
  warn(warning: Warning): void;
}

export function readArguments(list: Value | undefined): Argument[] {
  return (list?.list() ?? []).map((item) => ({ text: item.text(), origin: at(item) }));
}

function dockerfileOf(config: Value): Value | undefined {
  const build = config.get("build");
  return config.get("dockerFile") ?? build?.get("dockerfile") ?? build?.get("dockerFile");
}

function readBuild(config: Value, dockerfile: Value, context: ConfigContext): ImageSource {
  const build = config.get("build");
  const options = parseBuildOptions(readArguments(build?.get("options")), { ...context, folder: context.hostFolder });
  const file = resolve(context.configFolder, dockerfile.string());
  const folder = (config.get("context") ?? build?.get("context"))?.string();
  const overridden = unusedKeys(config, ["image"], "beside a Dockerfile", "Remove one of the two.");
  for (const warning of [...options.warnings, ...overridden]) context.warn(warning);
  return {
    origin: at(dockerfile),
    platform: options.platform,
    build: {
      dockerfile: file,
      context: folder ? resolve(context.configFolder, folder) : dirname(file),
      target: build?.get("target")?.string() || undefined,
      ...options.build,
      args: { ...build?.get("args")?.record((value) => value.text()), ...options.build.args },
      cacheFrom: [
        ...(build?.get("cacheFrom")?.items() ?? []).map((item) => item.string()),
        ...(options.build.cacheFrom ?? []),
      ],
    },
  };
}

export function readImage(config: Value, context: ConfigContext): ImageSource | undefined {
  for (const warning of unknownKeys(config.get("build"), BUILD_KEYS)) context.warn(warning);
  const dockerfile = dockerfileOf(config);
  if (dockerfile) return readBuild(config, dockerfile, context);

  const unused = unusedKeys(
    config,
    ["build", "context"],
    "without a Dockerfile",
    'Set "build.dockerfile", or remove it.',
  );
  for (const warning of unused) context.warn(warning);
  const image = config.get("image");
  if (!image) return undefined;
  const reference = image.string().trim();
  if (!reference) throw image.mismatch("an image's name", "Name an image, and set any variable that the name uses.");
  return { reference, origin: at(image) };
}

/** The spec has no lists, but other tools pass one on joined with commas, and configs count on that. */
function readOption(value: Value): string | boolean {
  if (typeof value.content === "boolean") return value.content;
  return value.isList
    ? value
        .list()
        .map((item) => item.text())
        .join(",")
    : value.text();
}

function readOptions(value: Value): FeatureOptions {
  if (typeof value.content === "string") return { version: value.content };
  if (value.content === true || value.content === null) return {};
  if (!value.isMap) throw value.mismatch("an object of options", "Write {} for the Feature's defaults.");
  return value.record(readOption);
}

export function readFeatures(
  config: Value,
  extra: Value | undefined,
  baseFolder: string,
  configFile: string | undefined,
): FeatureSet | undefined {
  const own = config.get("features")?.map() ?? new Map<string, Value>();
  const added = [...(extra?.map() ?? [])].filter(([id]) => !own.has(id));
  const requests = [...own, ...added]
    .filter(([, options]) => options.content !== false)
    .map(([id, options]) => ({ id, options: readOptions(options), origin: at(options) }));
  const order = config.get("overrideFeatureInstallOrder")?.list() ?? [];
  const installOrder = order.map((item) => ({ id: item.string(), origin: at(item) }));
  const lockfile = join(baseFolder, `${basename(configFile ?? "").startsWith(".") ? "." : ""}devcontainer-lock.json`);
  return requests.length > 0 ? { requests, installOrder, baseFolder, lockfile } : undefined;
}
