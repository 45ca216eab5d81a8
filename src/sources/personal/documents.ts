import { dirname, join } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { invalid, type Origin } from "../../errors.ts";
import { readDocument } from "../devcontainer/document.ts";
import { substitute, type Variables } from "../devcontainer/variables.ts";
import { hostPath } from "../docker-flags/context.ts";
import type { Host } from "../host.ts";
import type { Value } from "../value.ts";
import { mergeConfigs, without } from "./merge.ts";
import { rebaseConfig } from "./rebase.ts";

const MAX_BASES = 32;
const USUAL_CONFIGS = [".devcontainer/devcontainer.json", ".devcontainer.json"];

/** The names of the files in a project that are one user's own. */
export const PERSONAL_FILE = /^(\.berth\.env|.*devcontainer\.local\.jsonc?)$/;

/** What is needed to read further files into one config. */
export interface Reading {
  host: Host;
  variables: Variables;
  /** Where that config's relative paths start. */
  configFolder: string;
}

function readFrom(file: string, namedAt: Origin | undefined, { host, configFolder }: Reading): Value {
  const document = readDocument(file, { ...host, readText: (path) => host.readText(path, namedAt) });
  return rebaseConfig(document, dirname(file), configFolder);
}

function extend(document: Value, reading: Reading, chain: string[], count: { bases: number }): Value {
  const listed = document.get("extends");
  if (!listed) return document;
  const { host, variables } = reading;
  const folder = listed.origin.kind === "file" ? dirname(listed.origin.name) : reading.configFolder;
  const bases = listed.items().map((item) => {
    const written = substitute(item, variables).string();
    if (written === "" || /^\w+:\/\//.test(written)) throw item.mismatch("the path of a config");
    const file = hostPath(written, { host, folder });
    const way = [...chain, host.realPath(file)];
    if (chain.includes(host.realPath(file)))
      throw invalid(
        `Configs extend each other in a cycle: ${way.join(" → ")}`,
        item.origin,
        "Remove one of the links.",
      );
    if (++count.bases > MAX_BASES)
      throw invalid(`The config extends more than ${MAX_BASES} others`, item.origin, "Merge some of them.");
    return extend(readFrom(file, item.origin, reading), reading, way, count);
  });
  return [...bases, without(document, ["extends"])].reduce(mergeConfigs);
}

/** The config over those that it `extends`, the later of them over the earlier. */
export function withBases(document: Value, reading: Reading): Value {
  if (!document.get("extends")) return document;
  return extend(document, reading, [reading.host.realPath(document.origin.name)], { bases: 0 });
}

/** The configs whose local file would count. One that predates the project's config may lie in the other usual place. */
function configsServed(hostFolder: string, configFile: string | undefined, host: Host): string[] {
  const usual = USUAL_CONFIGS.map((name) => join(hostFolder, name));
  if (!configFile || !/\.jsonc?$/.test(configFile) || !isInside(hostFolder, configFile)) return usual;
  return [configFile, ...(usual.includes(configFile) ? usual.filter((other) => !host.kind(other)) : [])];
}

/** `NAME.local.json` goes with `NAME.json`. A project without a config of its own may have one in the usual places. */
export function readLocalConfig(
  hostFolder: string,
  configFile: string | undefined,
  reading: Reading,
): Value | undefined {
  const file = configsServed(hostFolder, configFile, reading.host)
    .map((config) => config.replace(/\.jsonc?$/, ".local$&"))
    .find((path) => reading.host.kind(path));
  return file ? withBases(readFrom(file, undefined, reading), reading) : undefined;
}
