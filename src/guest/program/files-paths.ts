import * as fs from "node:fs/promises";
import { basename } from "node:path";
import { hasCode } from "../../errors.ts";
import { trying } from "../files/failure.ts";
import type { FileChanges, FileInfo } from "../guest.ts";
import type { Wire } from "../wire.ts";
import { applyChanges, type Changeable, infoOf } from "./files-facts.ts";

const BATCH = 100;

type At<More = unknown> = { path: string } & More;

async function describe(path: string | Buffer, name: string): Promise<FileInfo> {
  const info = infoOf(name, await fs.lstat(path));
  // Those in /proc may be closed to this user.
  return info.type === "link" ? { ...info, target: await fs.readlink(path).catch(() => undefined) } : info;
}

export function stat({ path, followLinks }: At<{ followLinks?: boolean }>): Promise<FileInfo> {
  const name = basename(path);
  return trying("read", path, async () => (followLinks ? infoOf(name, await fs.stat(path)) : describe(path, name)));
}

export function list({ path }: At, wire: Wire): Promise<void> {
  const describeChild = (name: Buffer) =>
    describe(Buffer.concat([Buffer.from(`${path}/`), name]), name.toString()).catch((error) => {
      if (hasCode(error, "ENOENT")) return [];
      throw error;
    });
  return trying("list", path, async () => {
    const names = (await fs.readdir(path, "buffer")).sort(Buffer.compare);
    for (let start = 0; start < names.length && wire.open; start += BATCH) {
      wire.send((await Promise.all(names.slice(start, start + BATCH).map(describeChild))).flat());
      await wire.drained();
    }
  });
}

export function change({ path, changes }: At<{ changes: FileChanges }>): Promise<void> {
  const file: Changeable = {
    stat: () => fs.stat(path),
    truncate: (size) => fs.truncate(path, size),
    chown: (uid, gid) => fs.chown(path, uid, gid),
    chmod: (mode) => fs.chmod(path, mode),
    utimes: (accessed, modified) => fs.utimes(path, accessed, modified),
  };
  return trying("change", path, () => applyChanges(file, changes));
}

export async function makeFolder({ path, mode, parents }: At<{ mode?: number; parents?: boolean }>): Promise<void> {
  await trying("make", path, () => fs.mkdir(path, { mode, recursive: parents ?? false }));
}

export function link({ path, target, hard }: At<{ target: string; hard?: boolean }>): Promise<void> {
  return trying("make", path, () => (hard ? fs.link(target, path) : fs.symlink(target, path)));
}

export function rename({ path, to }: At<{ to: string }>): Promise<void> {
  return trying("rename", `${path} to ${to}`, () => fs.rename(path, to));
}

export function realPath({ path }: At): Promise<string> {
  return trying("resolve", path, () => fs.realpath(path));
}

export function remove({ path, recursive }: At<{ recursive?: boolean }>): Promise<void> {
  return trying("remove", path, async () => {
    if (!(await fs.lstat(path)).isDirectory()) return fs.unlink(path);
    return recursive ? fs.rm(path, { recursive }) : fs.rmdir(path);
  });
}
