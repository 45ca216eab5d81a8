import { isRecord } from "../../blueprint/hash.ts";
import { type CallOptions, runStep, type Task } from "../../events.ts";
import type { Environment } from "../../sources/host.ts";
import { parseJsonc } from "../../sources/jsonc.ts";
import { Repository } from "../registry/client.ts";
import { isDigest } from "../registry/digest.ts";
import { parseReference } from "../registry/reference.ts";
import { packFeature } from "./archive.ts";
import { COLLECTION_LAYER_TYPE, collectionArtifact, featureArtifact, pushArtifact } from "./artifact.ts";
import { type AuthoredFeature, type Collection, collectionText } from "./collection.ts";
import { tagsFor } from "./tags.ts";

export interface PublishOptions extends CallOptions {
  /** `REGISTRY/NAMESPACE` */
  name: string;
  env: Environment;
  home: string;
  /** Only read from the registry. */
  dryRun?: boolean;
}

export interface PublishedFeature {
  id: string;
  version: string;
  repository: string;
  /** None if the version was there already. */
  tags: string[];
  digest?: string;
  /** The former ids under which it was published too. */
  legacyIds: string[];
}

export interface PublishResult {
  features: PublishedFeature[];
  /** Where devcontainer-collection.json went. */
  collection?: string;
}

function openRepository(name: string, { env, home }: PublishOptions, { signal, warn }: Task): Repository {
  return new Repository(parseReference(name.toLowerCase()), { env, home, signal, warn });
}

/**
 * A version's own tag marks it as done, so that tag is set last, and under the current id last of all. A run that
 * was cut short is then completed by the next.
 */
async function publishFeature(
  { id, version, legacyIds, metadata }: AuthoredFeature,
  archive: Buffer,
  options: PublishOptions,
  task: Task,
): Promise<PublishedFeature> {
  const push = async (repository: Repository, tags: string[]): Promise<string | undefined> => {
    const ordered = [...tags.filter((tag) => tag !== version), version];
    return options.dryRun ? undefined : pushArtifact(repository, featureArtifact(id, archive, metadata), ordered);
  };
  const current = openRepository(`${options.name}/${id}`, options, task);
  const tags = tagsFor(version, await current.tags());
  const result: PublishedFeature = { id, version, repository: current.name, tags, legacyIds: [] };
  if (tags.length === 0) return result;
  for (const legacyId of legacyIds) {
    const former = openRepository(`${options.name}/${legacyId}`, options, task);
    const formerTags = tagsFor(version, await former.tags());
    if (formerTags.length === 0) continue;
    await push(former, formerTags);
    result.legacyIds.push(legacyId);
  }
  return { ...result, digest: await push(current, tags) };
}

/** What the registry's collection lists beside these Features. */
async function siblingsOf({ features }: Collection, repository: Repository, digest: string): Promise<unknown[]> {
  const own = features.flatMap(({ id, legacyIds }) => [id, ...legacyIds]);
  const listing = parseJsonc((await repository.blob(digest)).toString(), { kind: "image", name: repository.name });
  const listed = listing.get("features")?.list() ?? [];
  return listed.filter((entry) => !own.includes(entry.get("id")?.text() ?? "")).map((entry) => entry.toJSON());
}

async function publishListing(
  collection: Collection,
  options: PublishOptions,
  task: Task,
): Promise<string | undefined> {
  const repository = openRepository(options.name, options, task);
  const reference = `${repository.name}:latest`;
  const metadata: unknown[] = collection.features.map((feature) => feature.metadata);
  const existing = await repository.manifest("latest");
  if (existing) {
    const [layer] = [existing.content.layers].flat();
    if (!isRecord(layer) || layer.mediaType !== COLLECTION_LAYER_TYPE || !isDigest(layer.digest)) {
      const hint = "Use a namespace that is not also the name of an image or a Feature.";
      task.warn({ message: `${reference} is not a collection, so the list of Features was not put there`, hint });
      return undefined;
    }
    if (!collection.whole) metadata.unshift(...(await siblingsOf(collection, repository, layer.digest)));
  }
  if (!options.dryRun) await pushArtifact(repository, collectionArtifact(collectionText(metadata)), ["latest"]);
  return reference;
}

/** Publishes each Feature whose version is new, then the collection's list. Nothing is sent unless all can be packed. */
export async function publishFeatures(collection: Collection, options: PublishOptions): Promise<PublishResult> {
  const verb = options.dryRun ? "Look up" : "Publish";
  const packed = collection.features.map((feature) => ({ feature, archive: packFeature(feature) }));
  const features: PublishedFeature[] = [];
  for (const { feature, archive } of packed) {
    const work = (task: Task) => publishFeature(feature, archive, options, task);
    features.push(await runStep(`publish:${feature.id}`, `${verb} ${feature.id} ${feature.version}`, options, work));
  }
  const list = (task: Task) => publishListing(collection, options, task);
  return { features, collection: await runStep("collection", `${verb} the collection's list`, options, list) };
}
