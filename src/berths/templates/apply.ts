import { resolve } from "node:path";
import { applyEdits, modify } from "jsonc-parser";
import type { CallOptions } from "../../events.ts";
import { ABOUT_TEMPLATE, fillOptions, readTemplateFiles, textFile, without } from "../../sources/templates/files.ts";
import { optionValues, readManifest } from "../../sources/templates/manifest.ts";
import type { Context } from "../context.ts";
import { fetchTemplate } from "./fetch.ts";
import { checkRoom, writeFiles } from "./write.ts";

export interface ApplyOptions extends CallOptions {
  path: string;
  values: Record<string, string>;
  features: { id: string; options: unknown }[];
  omit: string[];
}

/** By the reference CLI's rules: any value goes in as it is written, and files that are there are replaced. */
export async function applyPublished(context: Context, reference: string, options: ApplyOptions): Promise<string[]> {
  const { host, cwd } = context;
  const template = await fetchTemplate(context, reference, { ...options, pull: true });
  const values = optionValues(template, readManifest(template, host));
  for (const [id, text] of Object.entries(options.values)) values.set(id, { text, authored: true });
  const files = fillOptions(without(readTemplateFiles(template, true), [...ABOUT_TEMPLATE, ...options.omit]), values);

  const [path, config] = [...files].find(([name]) => name.endsWith("devcontainer.json")) ?? [];
  if (path && config && options.features.length > 0) {
    const withFeature = (text: string, feature: ApplyOptions["features"][number]) =>
      applyEdits(text, modify(text, ["features", feature.id], feature.options, { formattingOptions: {} }));
    files.set(path, textFile(options.features.reduce(withFeature, config.content.toString())));
  }
  const folder = host.realPath(resolve(cwd, options.path));
  checkRoom(folder, files, host, true);
  writeFiles(folder, files);
  return [...files.keys()].map((name) => `./${name}`);
}
