import { relative, resolve } from "node:path";
import { isLocalFeature } from "../../blueprint/image.ts";
import type { Value } from "../value.ts";

const PATHS = /^(dockerFile|context|build\.(dockerfile|dockerFile|context)|dockerComposeFile(\[\d+\])?)$/;

/** A local Feature's id, which is a path from `from`, as one from `to`. */
export function rebaseFeature(id: string, from: string, to: string): string {
  if (!isLocalFeature(id) || from === to) return id;
  const path = relative(to, resolve(from, id));
  return isLocalFeature(path) ? path : `./${path}`;
}

/** A config that was written in the folder `from`, with its paths as a config in `to` would have them. */
export function rebaseConfig(config: Value, from: string, to: string): Value {
  if (from === to) return config;
  const moved = config.mapStrings((text, { path }) => {
    if (path.startsWith("overrideFeatureInstallOrder[")) return rebaseFeature(text, from, to);
    return PATHS.test(path) && !text.startsWith("${") ? resolve(from, text) : text;
  });
  const features = moved.get("features");
  if (!features) return moved;
  const renamed = [...features.map()].map(([id, options]) => [rebaseFeature(id, from, to), options] as const);
  return moved.with(new Map([...moved.map(), ["features", features.with(new Map(renamed))]]));
}
