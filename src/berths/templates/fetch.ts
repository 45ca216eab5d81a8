import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { hashOf, isRecord } from "../../blueprint/hash.ts";
import { BerthError, hasCode } from "../../errors.ts";
import { type CallOptions, runStep, type Task } from "../../events.ts";
import { isDigest } from "../../images/registry/digest.ts";
import { namesRegistry, parseReference, type Reference } from "../../images/registry/reference.ts";
import { type Template, templateIn } from "../../sources/templates/find.ts";
import { TEMPLATE_MANIFEST } from "../../sources/templates/manifest.ts";
import { makePrivateFolder, StateFile, temporaryName } from "../../store/files.ts";
import type { Context } from "../context.ts";

const MAX_ARCHIVE_BYTES = 100 * 2 ** 20;
const CONFIG_TYPE = "application/vnd.devcontainers";

export interface FetchOptions extends CallOptions {
  /** Ask the registry, though there is a copy here. */
  pull?: boolean;
}

function notATemplate(name: string): BerthError {
  const hint = "Check that it names a Template, and not an image, a Feature or a collection.";
  return new BerthError("config_invalid", `${name} is not a Dev Container Template`, { hint });
}

async function store(archive: Buffer, folder: string, name: string, { host }: Context): Promise<void> {
  const { unpack } = await import("../../images/features/archive.ts");
  const temporary = temporaryName(folder);
  try {
    makePrivateFolder(temporary);
    await unpack(archive, temporary, name);
    if (!existsSync(join(temporary, TEMPLATE_MANIFEST)) || !templateIn(temporary, host)) throw notATemplate(name);
    // A cache cleaner may have left a part of it.
    if (!templateIn(folder, host)) rmSync(folder, { recursive: true, force: true });
    renameSync(temporary, folder);
  } catch (error) {
    if (!hasCode(error, "ENOTEMPTY", "EEXIST")) throw error;
  } finally {
    rmSync(temporary, { recursive: true, force: true });
  }
}

async function download(
  context: Context,
  reference: Reference,
  task: Task,
): Promise<{ digest: string; archive: Buffer }> {
  const { Repository } = await import("../../images/registry/client.ts");
  const { env, home } = context;
  const repository = new Repository(reference, { env, home, signal: task.signal, warn: task.warn });
  const version = reference.digest ?? reference.tag ?? "latest";
  const manifest = await repository.manifest(version);
  if (!manifest) {
    const tags = (await repository.tags().catch(() => [])).filter((tag) => /^[\w.-]{1,128}$/.test(tag));
    const hint = tags.length > 0 ? `It has ${tags.slice(-10).join(", ")}.` : "Check its name.";
    throw new BerthError("config_missing", `There is no template ${repository.name}:${version}`, { hint });
  }
  const { config, layers } = manifest.content;
  const layer: unknown = Array.isArray(layers) ? layers[0] : undefined;
  if (!isRecord(config) || config.mediaType !== CONFIG_TYPE || !isRecord(layer) || !isDigest(layer.digest)) {
    throw notATemplate(repository.name);
  }
  return { digest: layer.digest, archive: await repository.blob(layer.digest, { maxBytes: MAX_ARCHIVE_BYTES }) };
}

/** A published template. As with an image, its tag is asked for once, and again only on request. */
export async function fetchTemplate(context: Context, name: string, options: FetchOptions): Promise<Template> {
  if (!namesRegistry(name)) {
    const hint = "Name a template as NAME, ./PATH or REGISTRY/NAMESPACE/NAME[:VERSION].";
    throw new BerthError("config_missing", `${name} is no folder here, and names no registry`, { hint });
  }
  const reference = parseReference(name.toLowerCase(), { kind: "flag", name: "--template" });
  const cache = join(context.folders.cache, "templates-1");
  const tag = new StateFile<{ digest: string }>(join(cache, "tags", `${hashOf(reference)}.json`), 1);
  const folderOf = (digest: string) => join(cache, digest.replace(":", "-"));
  const known = options.pull ? undefined : tag.read()?.digest;
  const cached = isDigest(known) && templateIn(folderOf(known), context.host, name);
  if (cached) return cached;

  return runStep("template", `Fetch the template ${name}`, options, async (task) => {
    const { digest, archive } = await download(context, reference, task);
    await store(archive, folderOf(digest), name, context);
    const template = templateIn(folderOf(digest), context.host, name);
    if (!template) throw notATemplate(name);
    tag.write({ digest });
    return template;
  });
}
