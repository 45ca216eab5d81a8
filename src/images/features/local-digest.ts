import { createHash, type Hash } from "node:crypto";
import { lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { hasCode, invalid, messageOf } from "../../errors.ts";

function addFolder(hash: Hash, root: string, folder: string): void {
  for (const name of readdirSync(join(root, folder)).sort()) {
    const path = `${folder}/${name}`;
    const full = join(root, path);
    const stats = lstatSync(full);
    // Of a mode only the type and the owner's execute bit count, as in git: the rest depends on the umask.
    hash.update(`${path}\0${stats.mode & 0o170100}\0`);
    if (stats.isDirectory()) addFolder(hash, root, path);
    else if (stats.isSymbolicLink()) hash.update(`${readlinkSync(full)}\0`);
    else if (stats.isFile()) hash.update(`${stats.size}\0`).update(readFileSync(full));
  }
}

/** A digest of a folder's names, content, modes and link targets. A folder that is gone has one too. */
export function digestOfFolder(folder: string): string {
  const hash = createHash("sha256");
  try {
    addFolder(hash, folder, "");
  } catch (error) {
    if (!hasCode(error, "ENOENT", "ENOTDIR")) {
      const hint = "Make every file of the Feature readable.";
      throw invalid(`Cannot read the Feature in ${folder}: ${messageOf(error)}`, undefined, hint);
    }
    hash.update("missing");
  }
  return `sha256:${hash.digest("hex")}`;
}
