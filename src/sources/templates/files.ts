import { readdirSync, readFileSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { BerthError, invalid } from "../../errors.ts";
import { PERSONAL_FILE } from "../personal/documents.ts";
import type { Template } from "./find.ts";
import { type OptionValues, TEMPLATE_MANIFEST } from "./manifest.ts";

const LIMITS = { files: 20_000, bytes: 256 * 2 ** 20 };
const PLACEHOLDER = /\$\{templateOption:\s*(\w+)\s*\}/g;
/** Means nothing to a shell, a Dockerfile or YAML. */
const PLAIN = /^([\p{L}\p{N}_.,/@+=-]|:(?! |$)| )*$/u;

export const CONFIG_PATH = ".devcontainer/devcontainer.json";
/** These describe a template, and are no part of what it gives. */
export const ABOUT_TEMPLATE = [TEMPLATE_MANIFEST, "README.md", "NOTES.md"];

/** By their paths from the top. */
export type Files = Map<string, { content: Buffer; mode: number }>;

export const textFile = (text: string) => ({ content: Buffer.from(text), mode: 0o644 });

/** A copy takes what a link leads to. So one in a team's checkout must stay in that, and only the user's own are free. */
function mayLeadTo(real: string, { root, store }: Template): boolean {
  if (store && store.owner !== "templates.paths") return true;
  return [root, store?.folder].some((folder) => folder && isInside(realpathSync(folder), real));
}

/** Links are followed. A user's private files stay behind, since the copy may be committed. */
function readTree(template: Template, top: string, prefix: string): Files {
  const files: Files = new Map();
  let bytes = 0;
  const refuse = (problem: string, path: string, hint: string) =>
    invalid(`The template ${template.name} ${problem}`, { kind: "file", name: path }, hint);
  const add = (path: string, { size, mode }: Stats): void => {
    bytes += size;
    if (bytes > LIMITS.bytes || files.size >= LIMITS.files) {
      throw refuse("is too large", top, "Keep it in a folder of its own.");
    }
    files.set(join(prefix, relative(top, path)), { content: readFileSync(path), mode: mode & 0o100 ? 0o755 : 0o644 });
  };
  const walk = (path: string, above: string[]): void => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw refuse("has a link that leads nowhere", path, "Remove the link.");
    const real = realpathSync(path);
    if (above.includes(real) || !mayLeadTo(real, template)) {
      throw refuse("has a link that leads out of it, or in a circle", path, "Put the file itself there.");
    }
    if (stats.isFile()) add(path, stats);
    const children = stats.isDirectory() ? readdirSync(path).sort() : [];
    for (const child of children)
      if (child !== ".git" && !PERSONAL_FILE.test(child)) walk(join(path, child), [...above, real]);
  };
  walk(top, []);
  return files;
}

/**
 * A template's files, as they would lie in a project. A config that is named by its path may be any project's, so
 * unless it has a manifest only the config's own folder is taken.
 */
export function readTemplateFiles(template: Template, hasManifest: boolean): Files {
  const { root, configFile, store } = template;
  const isHidden = basename(configFile) === ".devcontainer.json";
  const isBare = dirname(configFile) === root && !isHidden;
  if (!isBare && (store || hasManifest)) return readTree(template, root, "");
  if (isHidden) return readTree(template, configFile, ".devcontainer.json");
  const isAlone = isBare && !store && basename(configFile) !== "devcontainer.json";
  if (isAlone) return readTree(template, configFile, CONFIG_PATH);
  const files = readTree(template, dirname(configFile), ".devcontainer");
  const manifest = files.get(`.devcontainer/${TEMPLATE_MANIFEST}`);
  if (manifest && files.delete(`.devcontainer/${TEMPLATE_MANIFEST}`)) files.set(TEMPLATE_MANIFEST, manifest);
  return files;
}

/** The spec's replacement is blind, so a user's value is escaped for JSON and must be plain for anything else. */
function spell(id: string, path: string, values: OptionValues): string {
  const { text = "", authored = true } = values.get(id) ?? {};
  if (authored) return text;
  if (/\.jsonc?$/.test(path)) return JSON.stringify(text).slice(1, -1);
  if (PLAIN.test(text)) return text;
  throw new BerthError("usage", `The option ${id} goes into ${path}, where ${JSON.stringify(text)} would be code`, {
    hint: "Use letters, digits, spaces and _ . , : / @ + = - in it.",
  });
}

/** Bytes stay as they are around the placeholders, so that a file in any encoding, or none, comes through. */
export function fillOptions(files: Files, values: OptionValues): Files {
  return new Map(
    [...files].map(([path, { content, mode }]) => {
      const filled = content
        .toString("latin1")
        .replace(PLACEHOLDER, (_, id: string) => Buffer.from(spell(id, path, values)).toString("latin1"));
      return [path, { content: Buffer.from(filled, "latin1"), mode }];
    }),
  );
}

/** A path is a file's, or with `/*` a folder's. */
export function without(files: Files, paths: string[]): Files {
  const covers = (omitted: string, path: string) =>
    path === omitted || path.startsWith(`${omitted.replace(/\/\*?$/, "")}/`);
  const plain = paths.map((path) => path.replace(/^\.\//, ""));
  return new Map([...files].filter(([path]) => !plain.some((omitted) => covers(omitted, path))));
}
