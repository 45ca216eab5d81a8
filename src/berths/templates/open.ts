import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { hashOf } from "../../blueprint/hash.ts";
import { isInside } from "../../blueprint/paths.ts";
import type { Origin } from "../../errors.ts";
import { readDocument } from "../../sources/devcontainer/document.ts";
import type { Draft } from "../../sources/draft.ts";
import { templateDraft } from "../../sources/templates/draft.ts";
import { ABOUT_TEMPLATE, type Files, fillOptions, readTemplateFiles, without } from "../../sources/templates/files.ts";
import { findTemplate, isPublished, type Template, templateIn } from "../../sources/templates/find.ts";
import { type Manifest, optionValues, readManifest } from "../../sources/templates/manifest.ts";
import { makePrivateFolder } from "../../store/files.ts";
import type { Context } from "../context.ts";
import type { FetchOptions } from "./fetch.ts";
import { exists, writeFiles } from "./write.ts";

export interface TemplateOptions extends FetchOptions {
  templateOptions?: Record<string, string>;
  /** What names the template. */
  origin?: Origin;
}

export interface OpenTemplate extends Template {
  manifest?: Manifest;
  /** As they are, with their placeholders. */
  files(): Files;
  /** What it gives a project. */
  applied(): Files;
}

/** By its name, its path or its OCI reference. */
export async function openTemplate(
  context: Context,
  reference: string,
  options: TemplateOptions,
): Promise<OpenTemplate> {
  const template = isPublished(reference)
    ? await (await import("./fetch.ts")).fetchTemplate(context, reference, options)
    : findTemplate(reference, context, options.origin);
  const manifest = readManifest(template, context.host);
  const values = optionValues(template, manifest, options.templateOptions);
  const files = () => readTemplateFiles(template, manifest !== undefined);
  return { ...template, manifest, files, applied: () => fillOptions(without(files(), ABOUT_TEMPLATE), values) };
}

/** A copy has only the template's own files, so a path from it to a base outside leads elsewhere. */
export function warnOfBasesLeftBehind(template: OpenTemplate, { host }: Context, call: FetchOptions): void {
  const { root, configFile, store, manifest } = template;
  const copied = store || manifest ? root : dirname(configFile);
  // Placeholders may keep a config from being JSON yet.
  if (!host.readText(configFile).includes('"extends"')) return;
  for (const item of readDocument(configFile, host).get("extends")?.items() ?? []) {
    const written = item.string();
    if (/^[/~$]/.test(written) || isInside(copied, resolve(dirname(configFile), written))) continue;
    const message = `The template extends ${written}, which is not copied`;
    call.onEvent?.({ type: "warning", message, origin: item.origin, hint: "Correct the path in the copy." });
  }
}

/** Touches only what differs: a running container may have these files mounted. */
function mirror(folder: string, files: Files): void {
  const present = exists(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  const changed = new Map(files);
  for (const path of present) {
    const stats = path.endsWith(".tmp") ? undefined : statSync(join(folder, path), { throwIfNoEntry: false });
    if (!stats?.isFile()) continue;
    const wanted = files.get(path);
    if (!wanted) rmSync(join(folder, path), { force: true });
    else if ((stats.mode & 0o100) === (wanted.mode & 0o100) && wanted.content.equals(readFileSync(join(folder, path))))
      changed.delete(path);
  }
  writeFiles(folder, changed);
}

/**
 * A template that has options runs from a copy with them filled in. Its path is the same for the same choice, so
 * that only a change of content is a change of config.
 */
export async function draftOfTemplate(
  context: Context,
  hostFolder: string,
  reference: string,
  options: TemplateOptions,
): Promise<Draft> {
  const template = await openTemplate(context, reference, options);
  if (!template.manifest) return { ...templateDraft(template, hostFolder, context.host), editorsRead: true };
  const parent = join(context.folders.state, "templates", hashOf([reference, options.templateOptions ?? {}], 16));
  const root = join(parent, "template");
  makePrivateFolder(parent);
  mirror(root, template.applied());
  return templateDraft(templateIn(root, context.host) ?? template, hostFolder, context.host);
}
