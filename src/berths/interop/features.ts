import { dirname, posix } from "node:path";
import type { FeatureSet } from "../../blueprint/image.ts";
import { type CallOptions, taskFor } from "../../events.ts";
import type { Feature } from "../../images/features/feature.ts";
import { type FeatureContext, resolveFeatures } from "../../images/features/resolve.ts";
import { parseSource } from "../../images/features/source.ts";
import { Repository } from "../../images/registry/client.ts";
import { readFeatures } from "../../sources/devcontainer/image.ts";
import { Value } from "../../sources/value.ts";
import type { Context } from "../context.ts";
import type { Target } from "./target.ts";

export function withoutVersion(id: string): string {
  return id.replace(/[:@][^/]*$/, "");
}

export function featureSetOf(target: Target, config: Value, added?: object): FeatureSet | undefined {
  const file = target.selection.config;
  const extra = added && Value.from(added, { kind: "flag", name: "--additional-features" });
  return readFeatures(config, extra, file ? dirname(file) : target.folder, file);
}

/** In the order of installation. */
export function loadFeatures(
  { host, env, folders }: Context,
  set: FeatureSet,
  call: CallOptions,
  how: Pick<FeatureContext, "refresh" | "ignoreLockfile"> = {},
): Promise<Feature[]> {
  return resolveFeatures(set, { host, env, cacheFolder: folders.cache, ...how }, taskFor("features", call));
}

async function sourceInformation(context: Context, feature: Feature, set: FeatureSet, { signal }: CallOptions) {
  const { id: userFeatureId, origin, digest } = feature;
  const source = parseSource(userFeatureId, origin, set.baseFolder);
  if (source.kind === "local") return { type: "file-path", resolvedFilePath: source.name, userFeatureId };
  if (source.kind === "tarball") return { type: "direct-tarball", tarballUri: userFeatureId, userFeatureId };
  const { registry, repository: path, tag, digest: pinned } = source.reference;
  const names = { id: posix.basename(path), owner: path.split("/")[0], namespace: posix.dirname(path) };
  return {
    type: "oci",
    manifest: (await new Repository(source.reference, { ...context, signal }).manifest(digest))?.content,
    manifestDigest: digest,
    featureRef: { ...names, registry, resource: source.name, path, version: pinned ?? tag, tag, digest: pinned },
    userFeatureId,
    userFeatureIdWithoutVersion: withoutVersion(userFeatureId),
  };
}

/** The reference CLI's `featuresConfiguration`. `requested` holds each Feature's options as they were written. */
export async function describeFeatures(
  context: Context,
  set: FeatureSet,
  requested: Record<string, unknown>,
  call: CallOptions,
): Promise<object> {
  const features = await loadFeatures(context, set, call);
  const wanted = features.flatMap(({ manifest }) => [...(manifest.get("dependsOn")?.map() ?? [])]);
  const values = new Map<string, unknown>([...wanted, ...Object.entries(requested)]);
  const featureSets = features.map(async (feature, index) => {
    const information = await sourceInformation(context, feature, set, call);
    const id = information.featureRef?.id ?? posix.basename(feature.id);
    const own = { id, included: true, value: values.get(feature.id) ?? {}, cachePath: feature.folder };
    return {
      sourceInformation: information,
      features: [{ ...(feature.manifest.toJSON() as object), ...own, consecutiveId: `${id}_${index}` }],
      internalVersion: "2",
      computedDigest: feature.local ? undefined : feature.digest,
    };
  });
  return { featureSets: await Promise.all(featureSets), dstFolder: context.folders.cache };
}
