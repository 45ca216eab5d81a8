import { BerthError, invalid } from "../../errors.ts";
import type { Task } from "../../events.ts";
import type { FetchContext } from "../features/fetch.ts";
import { parseSource } from "../features/source.ts";
import { Repository } from "../registry/client.ts";
import { type Dependency, listDependencies } from "./dependencies.ts";

export type InfoPart = "manifest" | "tags" | "dependencies";

export interface FeatureInfo {
  /** The OCI manifest, as the registry sent it. */
  manifest?: Record<string, unknown>;
  canonicalId?: string;
  publishedTags?: string[];
  /** The Feature and what it depends on, in the order of installation. */
  dependencies?: Dependency[];
}

/** What a registry says of a published Feature. */
export async function featureInfo(
  id: string,
  parts: readonly InfoPart[],
  context: FetchContext,
  task: Task,
): Promise<FeatureInfo> {
  const origin = { kind: "flag", name: "FEATURE" } as const;
  const source = parseSource(id, origin, "/");
  if (source.kind !== "oci")
    throw invalid(`${id} is not in a registry`, origin, "Name a Feature as REGISTRY/NAMESPACE/NAME[:VERSION].");
  const { reference, name } = source;
  const { signal, warn } = task;
  const repository = new Repository(reference, { env: context.env, home: context.host.home, signal, warn });
  const missing = (hint: string) => new BerthError("not_found", `There is no Feature ${id}`, { hint });

  const info: FeatureInfo = {};
  if (parts.includes("manifest")) {
    const manifest = await repository.manifest(reference.digest ?? reference.tag ?? "latest");
    if (!manifest) throw missing(`Check its name and version. \`berth feature info tags ${name}\` lists the versions.`);
    info.manifest = manifest.content;
    info.canonicalId = `${name}@${manifest.digest}`;
  }
  if (parts.includes("tags")) {
    info.publishedTags = await repository.tags();
    if (info.publishedTags.length === 0) throw missing("Check its name.");
  }
  if (parts.includes("dependencies")) {
    const set = { requests: [{ id, options: {}, origin }], installOrder: [], baseFolder: "/", lockfile: "" };
    info.dependencies = await listDependencies(set, { ...context, ignoreLockfile: true }, task);
  }
  return info;
}
