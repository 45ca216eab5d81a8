import type { PublishedFeature, PublishResult } from "../../images/authoring/publish.ts";
import {
  type DestinationFlags,
  declareCommon,
  declareDestination,
  isDropIn,
  pathOf,
  type Subcommand,
  TARGET_ARGUMENT,
  taskOf,
} from "./subcommand.ts";

function referenceResult({ tags, digest, version, legacyIds }: PublishedFeature): object {
  const publishedLegacyIds = legacyIds.length > 0 ? legacyIds : undefined;
  return tags.length > 0 ? { publishedTags: tags, digest, version, publishedLegacyIds } : {};
}

function describe({ features, collection }: PublishResult, verb: string): string {
  const lines = features.map(({ repository, version, tags, legacyIds }) => {
    if (tags.length === 0) return `${repository}:${version} exists already, and stays as it is`;
    return `${verb} ${repository} as ${tags.join(", ")}${legacyIds.map((id) => `, and under ${id}`).join("")}`;
  });
  return [...lines, ...(collection ? [`${verb} the collection's list as ${collection}`] : [])].join("\n");
}

export const publish: Subcommand<DestinationFlags & { dryRun?: boolean }> = {
  summary: "Publish the Features whose versions are new to an OCI registry",

  declare(command) {
    declareCommon(declareDestination(command.argument(...TARGET_ARGUMENT)), { changes: true });
  },

  async run({ registry, namespace, dryRun }, invocation) {
    const { readCollection } = await import("../../images/authoring/collection.ts");
    const { collectionName } = await import("../../images/authoring/namespace.ts");
    const { publishFeatures } = await import("../../images/authoring/publish.ts");
    const { host, env, home } = invocation.context;
    const options = { ...invocation.call, name: collectionName(registry, namespace), env, home, dryRun };
    const collection = readCollection(pathOf(invocation, invocation.target), host, taskOf(invocation));
    const result = await publishFeatures(collection, options);
    return invocation.report(result, () =>
      isDropIn(invocation.command)
        ? JSON.stringify(Object.fromEntries(result.features.map((feature) => [feature.id, referenceResult(feature)])))
        : describe(result, dryRun ? "Would publish" : "Published"),
    );
  },
};
