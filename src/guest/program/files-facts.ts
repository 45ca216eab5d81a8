import type { Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import type { FileChanges, FileInfo } from "../guest.ts";

export function infoOf(name: string, stats: Stats): FileInfo {
  const { size, uid, gid, mtimeMs: modifiedMs, atimeMs: accessedMs } = stats;
  const type = stats.isFile() ? "file" : stats.isDirectory() ? "folder" : stats.isSymbolicLink() ? "link" : "other";
  return { name, type, size, mode: stats.mode & 0o7777, uid, gid, modifiedMs, accessedMs };
}

export type Changeable = Pick<FileHandle, "truncate" | "chown" | "chmod" | "utimes"> & { stat(): Promise<Stats> };

/** In this order, because a new size changes the times, and a new owner the mode. */
export async function applyChanges(file: Changeable, changes: FileChanges): Promise<void> {
  const { size, uid, gid, mode, modifiedMs, accessedMs } = changes;
  if (size !== undefined) await file.truncate(size);
  if (uid !== undefined || gid !== undefined) await file.chown(uid ?? -1, gid ?? -1);
  if (mode !== undefined) await file.chmod(mode);
  if (modifiedMs === undefined && accessedMs === undefined) return;
  const { atimeMs, mtimeMs } = await file.stat();
  await file.utimes(new Date(accessedMs ?? atimeMs), new Date(modifiedMs ?? mtimeMs));
}
