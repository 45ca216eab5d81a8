import { lstatSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { BerthError } from "../../errors.ts";
import type { Host } from "../../sources/host.ts";
import type { Files } from "../../sources/templates/files.ts";
import { cannotWrite, writeAtomically } from "../../store/files.ts";

export function exists(path: string): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch {
    return false;
  }
}

/** The folders are open to all, since a container's user may have to read them. */
export function writeFiles(folder: string, files: Files): void {
  for (const [path, { content, mode }] of files) {
    try {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
    } catch (cause) {
      throw cannotWrite(join(folder, path), cause);
    }
    writeAtomically(join(folder, path), content, mode);
  }
}

/** Refuses, before anything is written, what would replace a file or land outside the project. */
export function checkRoom(folder: string, files: Files, host: Host, force = false): void {
  const paths = [...files.keys()];
  const astray = paths.find((path) => !isInside(folder, host.realPath(dirname(join(folder, path)))));
  if (astray) {
    const hint = "Replace the link with a folder.";
    throw new BerthError("conflict", `${dirname(astray)} leads out of ${folder}`, { hint });
  }
  const taken = force ? [] : paths.filter((path) => exists(join(folder, path)));
  if (taken.length > 0) {
    const hint = "Keep a file with --omit PATH, or replace them all with --force.";
    throw new BerthError("conflict", `${folder} already has ${taken.join(", ")}`, { hint });
  }
}
