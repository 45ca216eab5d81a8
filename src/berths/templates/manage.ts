import { renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { BerthError } from "../../errors.ts";
import { readDocument } from "../../sources/devcontainer/document.ts";
import { hostPath } from "../../sources/docker-flags/context.ts";
import { CONFIG_PATH, type Files, textFile } from "../../sources/templates/files.ts";
import { anchorTemplate, findTemplate, listTemplates, type Template } from "../../sources/templates/find.ts";
import { readManifest, type TemplateOption } from "../../sources/templates/manifest.ts";
import { ownStore } from "../../sources/templates/stores.ts";
import { cannotWrite, temporaryName } from "../../store/files.ts";
import { readSettings } from "../../store/settings/settings.ts";
import { writeSetting } from "../../store/settings/write.ts";
import type { Context } from "../context.ts";
import { openTemplate, type TemplateOptions, warnOfBasesLeftBehind } from "./open.ts";
import { exists, writeFiles } from "./write.ts";

export interface TemplateInfo {
  name: string;
  folder: string;
  configFile: string;
  /** Whose folder it is in. */
  from: string;
  description?: string;
  options: Record<string, TemplateOption>;
  default: boolean;
  /** An earlier one has its name. */
  hidden: boolean;
}

function about(template: Template, { host }: Context): Pick<TemplateInfo, "description" | "options"> {
  try {
    const manifest = readManifest(template, host);
    const description = manifest ? manifest.description : readDocument(template.configFile, host).get("name")?.text();
    return { description, options: Object.fromEntries(manifest?.options ?? []) };
  } catch (error) {
    if (!(error instanceof BerthError)) throw error;
    return { description: `It cannot be read: ${error.message}`, options: {} };
  }
}

export function describeTemplates(context: Context): TemplateInfo[] {
  const usual = readSettings(context).get("templates.default");
  return listTemplates(context).map((template, index, all) => {
    const { name, root: folder, configFile, store } = template;
    const hidden = all.findIndex((other) => other.name === name) < index;
    const found = { name, folder, configFile, from: store?.owner ?? "" };
    return { ...found, ...about(template, context), default: name === usual && !hidden, hidden };
  });
}

export interface NewTemplate extends TemplateOptions {
  /** A template to copy. Without one, a config that only names an image. */
  base?: string;
  image?: string;
  /** In place of Berth's own folder of templates. */
  store?: string;
  dryRun?: boolean;
}

async function filesFor(context: Context, name: string, options: NewTemplate): Promise<Files> {
  const { base, image, templateOptions } = options;
  if (base === undefined) {
    const config = { name, image: image ?? readSettings(context).get("detect.base_image"), features: {} };
    if (templateOptions) throw new BerthError("usage", "There is no template for the options", { hint: "Name one." });
    return new Map([[CONFIG_PATH, textFile(`${JSON.stringify(config, null, 2)}\n`)]]);
  }
  if (image)
    throw new BerthError("usage", "--image is only for a template that copies none", { hint: "Leave it out." });
  const template = await openTemplate(context, anchorTemplate(base, context), { ...options, pull: true });
  warnOfBasesLeftBehind(template, context, options);
  return templateOptions ? template.applied() : template.files();
}

/** The folder appears whole, or not at all. */
export async function createTemplate(
  context: Context,
  name: string,
  options: NewTemplate,
): Promise<{ name: string; folder: string; files: string[] }> {
  if (!/^[\p{L}\p{N}_][^/\\\p{C}]{0,63}$/u.test(name)) {
    const hint = "Start it with a letter or a digit, and leave out slashes.";
    throw new BerthError("usage", `${JSON.stringify(name)} cannot be a template's name`, { hint });
  }
  const { host, cwd } = context;
  const folder = join(options.store ? hostPath(options.store, { host, folder: cwd }) : ownStore(context), name);
  if (exists(folder)) {
    throw new BerthError("conflict", `${folder} exists`, { hint: "Choose another name, or remove that template." });
  }
  const files = await filesFor(context, name, options);
  if (!options.dryRun) {
    const temporary = temporaryName(join(dirname(folder), ".new"));
    try {
      writeFiles(temporary, files);
      renameSync(temporary, folder);
    } catch (error) {
      rmSync(temporary, { recursive: true, force: true });
      throw error instanceof BerthError ? error : cannotWrite(folder, error);
    }
  }
  return { name, folder, files: [...files.keys()].map((path) => join(folder, path)) };
}

/** Templates in other folders are a team's or another tool's. */
export function removableTemplate(context: Context, name: string): Template {
  const template = findTemplate(name, context);
  if (template.store?.owner === "berth") return template;
  throw new BerthError("conflict", `${template.root} is not in Berth's own folder of templates`, {
    hint: "Delete it yourself, or stop searching its folder with `berth template path --remove`.",
  });
}

/** Returns whether it was the default, which is then unset. */
export function removeTemplate(context: Context, { name, root }: Template): boolean {
  const wasDefault = usersValue(context, "templates.default") === name;
  rmSync(root, { recursive: true });
  if (wasDefault) writeSetting(context, "templates.default", undefined);
  return wasDefault;
}

/** As config.toml has it, without what a variable lays over it. */
function usersValue(context: Context, key: "templates.default" | "templates.paths"): unknown {
  return readSettings(context)
    .given(key)
    .find(({ layer }) => layer === "user")
    ?.written.toJSON();
}

export async function setDefaultTemplate(
  context: Context,
  written: string | undefined,
  options: TemplateOptions & { dryRun?: boolean },
): Promise<string | undefined> {
  const reference = written === undefined ? undefined : anchorTemplate(written, context);
  if (reference !== undefined) await openTemplate(context, reference, options);
  if (!options.dryRun) writeSetting(context, "templates.default", reference);
  return reference;
}

/** Adds a folder to `templates.paths`, or takes it out. The other entries stay as they are written. */
export function changeSearchPaths(context: Context, change: "add" | "remove", path: string, dryRun = false): string {
  const { host, cwd, folders } = context;
  const folder = hostPath(path, { host, folder: cwd });
  const written = (usersValue(context, "templates.paths") ?? []) as string[];
  const others = written.filter((one) => hostPath(one, { host, folder: folders.config }) !== folder);
  const isListed = others.length < written.length;
  if (change === "remove" && !isListed) {
    const hint = written.length > 0 ? `It has ${written.join(", ")}.` : "It is empty.";
    throw new BerthError("not_found", `${folder} is not in templates.paths`, { hint });
  }
  if (change === "add" && host.kind(folder) !== "folder") {
    throw new BerthError("usage", `${folder} is not a folder`, { hint: "Give a folder that holds templates." });
  }
  if (dryRun || (change === "add" && isListed)) return folder;
  writeSetting(context, "templates.paths", change === "add" ? [...written, folder] : others);
  return folder;
}
