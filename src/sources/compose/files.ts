import { delimiter, dirname, join, resolve } from "node:path";
import { hasCode } from "../../errors.ts";
import type { Host } from "../host.ts";
import { projectVariables } from "./variables.ts";

const NAMES = ["compose.yaml", "compose.yml", "docker-compose.yml", "docker-compose.yaml"];
const OVERRIDES = [
  "compose.override.yml",
  "compose.override.yaml",
  "docker-compose.override.yml",
  "docker-compose.override.yaml",
];

function namedFiles(folder: string, host: Host): string[] {
  let lookup = (name: string) => host.env(name);
  try {
    const variable = projectVariables(host, folder, [], () => {});
    lookup = (name) => variable(name)?.string();
  } catch (error) {
    // A folder that has no Compose file may keep a .env for another tool. If it has one, loading reports this.
    if (!hasCode(error, "config_invalid")) throw error;
  }
  const names = lookup("COMPOSE_FILE")?.split(lookup("COMPOSE_PATH_SEPARATOR") || delimiter) ?? [];
  return names.filter(Boolean).map((name) => resolve(folder, name));
}

function defaultFiles(folder: string, host: Host, searchParents: boolean): string[] {
  const first = (names: string[]) => names.map((name) => join(folder, name)).find((path) => host.kind(path) === "file");
  const main = first(NAMES);
  if (main) return [main, first(OVERRIDES)].filter((path) => path !== undefined);
  return searchParents && dirname(folder) !== folder ? defaultFiles(dirname(folder), host, true) : [];
}

/** The files that `docker compose` would load in a folder, in order; none if there is no Compose project. */
export function findComposeFiles(folder: string, host: Host, { searchParents = false } = {}): string[] {
  const named = namedFiles(folder, host);
  return named.length ? named : defaultFiles(folder, host, searchParents);
}
