import type { FeatureOptions, FeatureSet } from "../../blueprint/image.ts";
import { hasCode } from "../../errors.ts";
import type { Task } from "../../events.ts";
import type { Value } from "../../sources/value.ts";
import { dependenciesOf } from "../features/options.ts";
import { type FeatureContext, resolveFeatures } from "../features/resolve.ts";
import { parseSource } from "../features/source.ts";

export interface Dependency {
  /** As it was requested. */
  id: string;
  /** With its digest, if it comes from a registry. */
  canonicalId: string;
  version?: string;
  /** As they were requested, without defaults. */
  options: FeatureOptions;
  /** The ids of those in the same list that it waits for. */
  dependsOn: string[];
  installsAfter: string[];
}

/** A set's Features and all that they depend on, in the order of installation. Every tag is looked up afresh. */
export async function listDependencies(set: FeatureSet, context: FeatureContext, task: Task): Promise<Dependency[]> {
  const features = await resolveFeatures(set, { ...context, refresh: true }, task);
  const requests = [...set.requests, ...features.flatMap(({ manifest }) => dependenciesOf(manifest))];
  const matching = (id: string, { origin }: Value): string[] => {
    const nameOf = (text: string) => parseSource(text, origin, set.baseFolder).name;
    try {
      return features.map((feature) => feature.id).filter((other) => nameOf(other) === nameOf(id));
    } catch (error) {
      // An entry that is no id at all matches nothing.
      if (hasCode(error, "config_invalid")) return [];
      throw error;
    }
  };
  return features.map(({ id, origin, local, resolved, version, manifest }) => ({
    id,
    canonicalId: local ? id : resolved,
    version,
    options: requests.find((request) => request.id === id && request.origin === origin)?.options ?? {},
    dependsOn: [...(manifest.get("dependsOn")?.map() ?? [])].flatMap(([other, value]) => matching(other, value)),
    installsAfter: (manifest.get("installsAfter")?.items() ?? []).flatMap((entry) => matching(entry.text(), entry)),
  }));
}
