import { basename, join } from "node:path";
import { BerthError, invalid } from "../../errors.ts";
import type { Task } from "../../events.ts";
import type { Host } from "../../sources/host.ts";
import type { Value } from "../../sources/value.ts";
import { MANIFEST_FILE } from "../features/feature.ts";
import { readLocalFeature } from "../features/load.ts";
import { checkManifest } from "./manifest.ts";

export const COLLECTION_FILE = "devcontainer-collection.json";

/** A Feature's source, checked and fit to publish. */
export interface AuthoredFeature {
  id: string;
  version: string;
  folder: string;
  manifest: Value;
  legacyIds: string[];
  /** The manifest as it is published: a renamed Feature gains `currentId`. */
  metadata: Record<string, unknown>;
}

export interface Collection {
  features: AuthoredFeature[];
  /** False when the target was one Feature, which may have siblings. */
  whole: boolean;
}

/** A folder's manifest, checked as far as installing it would. */
export function readManifest(folder: string, host: Host, task: Task): Value {
  const origin = { kind: "file", name: join(folder, MANIFEST_FILE) } as const;
  return readLocalFeature({ id: basename(folder), options: {}, origin }, folder, host, task).manifest;
}

function readFeature(folder: string, host: Host, task: Task): AuthoredFeature {
  const manifest = readManifest(folder, host, task);
  const { id, version } = checkManifest(manifest, task.warn);
  const legacyIds = (manifest.get("legacyIds")?.list() ?? []).map((former) => former.string());
  const metadata = { ...manifest.record((member) => member.toJSON()), ...(legacyIds.length > 0 && { currentId: id }) };
  return { id, version, folder: host.realPath(folder), manifest, legacyIds, metadata };
}

/** Two Features with one id would overwrite each other's archive and tags. */
function checkIdsDiffer(features: AuthoredFeature[]): void {
  const owners = new Map<string, string>();
  for (const { manifest, folder } of features) {
    for (const id of ["id", "legacyIds"].flatMap((key) => manifest.get(key)?.items() ?? [])) {
      const owner = owners.get(id.string().toLowerCase());
      if (owner) throw invalid(`The id "${id.string()}" is already used in ${owner}`, id.origin, "Use each id once.");
      owners.set(id.string().toLowerCase(), folder);
    }
  }
}

const isFeature = (folder: string, host: Host): boolean => host.kind(join(folder, MANIFEST_FILE)) === "file";

function subfolders(folder: string, host: Host): string[] {
  const paths = host.list(folder).flatMap((name) => (name.startsWith(".") ? [] : join(folder, name)));
  return paths.filter((path) => host.kind(path) === "folder");
}

function findFeatures(target: string, host: Host, task: Task): string[] {
  const folders = [target, join(target, "src")]
    .map((folder) => subfolders(folder, host))
    .find((candidates) => candidates.some((folder) => isFeature(folder, host)));
  if (!folders) {
    const hint = `Name a folder with a ${MANIFEST_FILE}, a folder of such folders, or a project that has them in src.`;
    throw new BerthError("config_missing", `There is no Feature in ${target}`, { hint });
  }
  for (const folder of folders) {
    if (!isFeature(folder, host)) task.warn({ message: `${folder} has no ${MANIFEST_FILE}, and is left out` });
  }
  return folders.filter((folder) => isFeature(folder, host));
}

/** Reads one Feature, a folder of Features, or a project that keeps them in `src`. */
export function readCollection(target: string, host: Host, task: Task): Collection {
  const whole = !isFeature(target, host);
  const features = (whole ? findFeatures(target, host, task) : [target]).map((folder) => {
    const feature = readFeature(folder, host, task);
    if (whole && feature.id !== basename(folder)) {
      const message = `The Feature ${feature.id} is in a folder named ${basename(folder)}`;
      task.warn({ message, hint: "Name the folder for the id.", origin: feature.manifest.get("id")?.origin });
    }
    return feature;
  });
  checkIdsDiffer(features);
  return { features, whole };
}

/** The content of devcontainer-collection.json. */
export function collectionText(metadata: unknown[]): string {
  return JSON.stringify({ sourceInformation: { source: "berth" }, features: metadata }, null, 4);
}
