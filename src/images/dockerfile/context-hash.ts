import { createHash, type Hash } from "node:crypto";
import { closeSync, openSync, readlinkSync, readSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as breathe } from "node:timers/promises";
import { BerthError, messageOf } from "../../errors.ts";
import { type ContextEntry, listContext } from "../../sources/build-context.ts";
import { globSource } from "./glob.ts";

/** One expression for each part of a path. Where the syntax is rare it matches too much, which costs only time. */
function compile(path: string): RegExp[] {
  const parts = path.split("/").filter((part) => part !== "" && part !== ".");
  const anyDepth = parts.findIndex((part) => part.includes("**"));
  return parts
    .slice(0, anyDepth === -1 ? undefined : anyDepth)
    .map((part) => new RegExp(`^${/[[\\]/.test(part) ? ".*" : globSource(part, ".*", ".")}$`, "su"));
}

/** Whether the path is named by the pattern, lies below what it names, or on the way there. */
const meets = (parts: string[], pattern: RegExp[]): boolean =>
  parts.every((part, index) => pattern[index]?.test(part) ?? true);

function select(context: string, dockerfile: string | undefined, patterns: RegExp[][]): ContextEntry[] {
  if (patterns.length === 0) return [];
  const some = (path: string, test: (parts: string[], pattern: RegExp[]) => boolean) =>
    patterns.some((pattern) => test(path.split("/"), pattern));
  const entries = listContext(context, dockerfile, (path) => some(path, meets));
  // Builders follow a link that a source names or passes through, and it may lead anywhere in the context.
  const isFollowed = ({ path, stats }: ContextEntry) =>
    stats.isSymbolicLink() && some(path, (parts, pattern) => parts.length <= pattern.length && meets(parts, pattern));
  if (entries.some(isFollowed)) return listContext(context, dockerfile);
  return entries.filter(({ path }) =>
    some(path, (parts, pattern) => parts.length >= pattern.length && meets(parts, pattern)),
  );
}

/** The paths that a build reads from its context, after .dockerignore. */
export function contextFiles(context: string, dockerfile: string | undefined, contextPaths: string[]): string[] {
  return select(context, dockerfile, contextPaths.map(compile)).map(({ path }) => path);
}

/** Blocking reads are several times as fast on many small files, so it blocks, and lets others in after each batch. */
async function addContent(hash: Hash, path: string, buffer: Buffer): Promise<void> {
  const file = openSync(path, "r");
  try {
    for (let size = readSync(file, buffer); size > 0; size = readSync(file, buffer)) {
      hash.update(buffer.subarray(0, size));
      if (size === buffer.length) await breathe();
    }
  } finally {
    closeSync(file);
  }
}

/** A hash of what a build reads from its context: names, modes, content and link targets, after .dockerignore. */
export async function hashContext(
  context: string,
  dockerfile: string | undefined,
  contextPaths: string[],
): Promise<string> {
  const hash = createHash("sha256");
  const buffer = Buffer.allocUnsafe(2 ** 20);
  for (const [index, { path, stats }] of select(context, dockerfile, contextPaths.map(compile)).entries()) {
    hash.update(`${path}\0${stats.mode}\0`);
    try {
      if (stats.isSymbolicLink()) hash.update(`${readlinkSync(join(context, path))}\0`);
      else if (stats.isFile()) await addContent(hash.update(`${stats.size}\0`), join(context, path), buffer);
    } catch (cause) {
      const hint = "Make it readable, or list it in .dockerignore.";
      throw new BerthError("build_failed", `Cannot read ${path} in ${context}: ${messageOf(cause)}`, { hint, cause });
    }
    if (index % 256 === 255) await breathe();
  }
  return hash.digest("hex");
}
