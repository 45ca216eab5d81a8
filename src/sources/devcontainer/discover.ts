import { basename, dirname, join } from "node:path";
import { DEFAULT_NAME, slug } from "../../blueprint/names.ts";
import type { Host } from "../host.ts";

function defaultLocations(folder: string): string[] {
  return [join(folder, ".devcontainer/devcontainer.json"), join(folder, ".devcontainer.json")];
}

/** A folder's configs, in the spec's order of precedence. */
export function findConfigs(folder: string, host: Host): string[] {
  const home = join(folder, ".devcontainer");
  const named = host.list(home).map((name) => join(home, name, "devcontainer.json"));
  return [...defaultLocations(folder), ...named].filter((file) => host.kind(file) === "file");
}

/** Each of a folder's configs gives a berth of its own: `.devcontainer/python/` gives `python`. */
export function nameForConfig(folder: string, configFile: string | false | undefined): string {
  if (!configFile || defaultLocations(folder).includes(configFile)) return DEFAULT_NAME;
  const stem = basename(configFile).replace(/\.?devcontainer\.json$|\.jsonc?$/, "");
  if (stem) return slug(stem, "config");
  return dirname(configFile) === folder ? DEFAULT_NAME : slug(basename(dirname(configFile)), "config");
}
