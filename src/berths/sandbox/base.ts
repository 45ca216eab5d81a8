import { constants, cpSync, lstatSync, mkdirSync, realpathSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import type { SandboxPlace } from "../../sandbox/options.ts";
import { makePrivateFolder } from "../../store/files.ts";
import { holderOf } from "../branches/record.ts";
import type { Context } from "../context.ts";
import type { Identity } from "../labels.ts";

/** Beside the checkout, and under the same name, so that paths in the container come out the same. */
export function placeFor(
  context: Context,
  berth: Pick<Identity, "folder" | "name">,
  top: string,
  root: string,
): SandboxPlace {
  const base = join(holderOf(context, berth), `${basename(top)}.base`, basename(top));
  return { root, base, subfolder: relative(top, berth.folder) };
}

const AS_IT_IS = { recursive: true, verbatimSymlinks: true, mode: constants.COPYFILE_FICLONE };

/** Without `paths`, all but git's own files is copied. */
export function copyBase(from: string, base: string, paths?: string[]): void {
  makePrivateFolder(dirname(base));
  mkdirSync(base, { recursive: true });
  if (!paths) cpSync(from, base, { ...AS_IT_IS, filter: (path) => basename(path) !== ".git" });
  for (const path of paths ?? []) {
    const file = join(from, path);
    const stats = lstatSync(file, { throwIfNoEntry: false });
    // A tracked file's folder may have become a link.
    if ((stats?.isFile() || stats?.isSymbolicLink()) && realpathSync.native(dirname(file)) === dirname(file))
      cpSync(file, join(base, path), AS_IT_IS);
  }
}
