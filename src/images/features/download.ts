import { isRecord } from "../../blueprint/hash.ts";
import { didYouMean } from "../../blueprint/suggest.ts";
import { BerthError } from "../../errors.ts";
import type { Task } from "../../events.ts";
import { type Manifest, Repository } from "../registry/client.ts";
import { digestOf, isDigest } from "../registry/digest.ts";
import { describeUrl, type HttpContext, type HttpRequest, send } from "../registry/http.ts";
import type { Reference } from "../registry/reference.ts";
import type { FeatureCache } from "./cache.ts";
import { FEATURE_CONFIG_TYPE } from "./feature.ts";
import { type Pin, pinMismatch } from "./lockfile.ts";
import type { RemoteSource } from "./source.ts";

const MAX_ARCHIVE_BYTES = 100 * 2 ** 20;

interface Download {
  cache: FeatureCache;
  http: HttpContext;
  task: Task;
  pin?: Pin;
}

function transfer(part: string, task: Task): Pick<HttpRequest, "maxBytes" | "onProgress"> {
  return {
    maxBytes: MAX_ARCHIVE_BYTES,
    onProgress: (current, total) => task.progress({ part, text: "Downloading", current, total }),
  };
}

function layerOf({ content: { config, layers } }: Manifest, name: string): string {
  const layer: unknown = Array.isArray(layers) ? layers[0] : undefined;
  if (isRecord(config) && config.mediaType === FEATURE_CONFIG_TYPE && isRecord(layer) && isDigest(layer.digest)) {
    return layer.digest;
  }
  const hint = 'If it is a container image, it belongs in "image" and not in "features".';
  throw new BerthError("config_invalid", `${name} is not a Feature`, { hint });
}

async function notFound(repository: Repository, version: string): Promise<BerthError> {
  const listed = await repository.tags().catch(() => []);
  const tags = listed.filter((tag) => /^[\w.-]{1,128}$/.test(tag));
  if (tags.length === 0) {
    return new BerthError("config_invalid", `There is no Feature ${repository.name}`, { hint: "Check its name." });
  }
  const majors = tags.filter((tag) => !tag.includes("."));
  const hint = didYouMean(version, tags) ?? `It has ${(majors.length > 0 ? majors : tags).slice(-10).join(", ")}.`;
  return new BerthError("config_invalid", `The Feature ${repository.name} has no version ${version}`, { hint });
}

async function fromRegistry(reference: Reference, { cache, http, task, pin }: Download): Promise<string> {
  const repository = new Repository(reference, { ...http, warn: (warning) => task.warn(warning) });
  const version = pin?.digest ?? reference.digest ?? reference.tag ?? "latest";
  const manifest = await repository.manifest(version);
  if (!manifest) throw pin ? pinMismatch(pin, "the registry does not have") : await notFound(repository, version);
  if (!cache.has(manifest.digest)) {
    const archive = await repository.blob(layerOf(manifest, repository.name), transfer(repository.name, task));
    await cache.add(manifest.digest, archive);
  }
  return manifest.digest;
}

async function fromUrl(url: URL, { cache, http, task, pin }: Download): Promise<string> {
  const { ok, status, body } = await send({ url, ...transfer(describeUrl(url), task) }, http);
  if (!ok) {
    const hint = "Check the URL, and that it can be read without a login.";
    throw new BerthError("registry_failed", `Cannot download ${describeUrl(url)} (status ${status})`, { hint });
  }
  const digest = digestOf(body);
  if (pin && pin.digest !== digest) throw pinMismatch(pin, `is not the ${digest} that was downloaded`);
  if (!cache.has(digest)) await cache.add(digest, body);
  return digest;
}

/** Asks the source what it has, and brings that into the cache unless it is there. Returns its digest. */
export function download(source: RemoteSource, options: Download): Promise<string> {
  return source.kind === "oci" ? fromRegistry(source.reference, options) : fromUrl(new URL(source.name), options);
}
