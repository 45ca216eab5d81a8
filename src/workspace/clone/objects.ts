import { constants } from "node:fs";
import { copyFile, mkdir, readdir, readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { hasCode } from "../../errors.ts";
import { together } from "./git.ts";

/** A copy that shares no writable data with its source: a reflink where the file system has them, never a hard link. */
export function cloneFile(from: string, to: string): Promise<void> {
  return copyFile(from, to, constants.COPYFILE_FICLONE);
}

export function unlessMissing(error: unknown): undefined {
  if (hasCode(error, "ENOENT")) return undefined;
  throw error;
}

/** The stores that this one borrows from, and those that they do. */
export async function lendersOf(objects: string, found: string[] = []): Promise<string[]> {
  const lines = (await readFile(join(objects, "info/alternates"), "utf8").catch(unlessMissing))?.split("\n") ?? [];
  for (const lender of lines.filter((line) => /^[^#]/.test(line)).map((line) => resolve(objects, line))) {
    if (found.includes(lender)) continue;
    found.push(lender);
    await lendersOf(lender, found);
  }
  return found;
}

/** Copies packs and loose objects. False if one went meanwhile, as when git repacks. */
export async function copyObjects(from: string, to: string): Promise<boolean> {
  let isWhole = true;
  const gone = (error: unknown): undefined => {
    isWhole = false;
    return unlessMissing(error);
  };
  const copyFolder = async (folder: string, wanted: RegExp): Promise<void> => {
    const names = ((await readdir(join(from, folder)).catch(gone)) ?? []).filter((name) => wanted.test(name));
    if (names.length > 0) await mkdir(join(to, folder), { recursive: true });
    await together(...names.map((name) => cloneFile(join(from, folder, name), join(to, folder, name)).catch(gone)));
  };
  const folders = await readdir(from);
  await together(
    ...folders.filter((name) => /^[0-9a-f]{2}$/.test(name)).map((name) => copyFolder(name, /^[0-9a-f]+$/)),
  );
  // Packs come last, since that is where loose objects go.
  if (folders.includes("pack")) await copyFolder("pack", /^(pack|loose)-\w+\.(pack|idx|rev|promisor|mtimes)$/);
  return isWhole;
}
