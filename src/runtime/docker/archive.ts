import { createReadStream, readlinkSync } from "node:fs";
import { join } from "node:path";
import { Header, type HeaderData } from "tar/header";
import { Pax } from "tar/pax";
import type { InlineFile } from "../../blueprint/container.ts";
import { BerthError, messageOf } from "../../errors.ts";
import type { ContextEntry } from "../../sources/build-context.ts";

const BLOCK = 512;

function header(data: HeaderData): Buffer {
  const block = Buffer.alloc(BLOCK);
  const needsPax = new Header({ uid: 0, gid: 0, size: 0, ...data }).encode(block);
  if (!needsPax) return block;
  return Buffer.concat([new Pax({ path: data.path, linkpath: data.linkpath, size: data.size }).encode(), block]);
}

function padding(size: number): Buffer {
  return Buffer.alloc((BLOCK - (size % BLOCK)) % BLOCK);
}

export type ArchivedFile = Omit<InlineFile, "content"> & { content: string | Buffer };

/** A whole tar archive, or the end of one. */
export function packFiles(files: ArchivedFile[]): Buffer {
  const members = files.flatMap(({ target, content, mode, uid, gid }) => {
    const data = Buffer.from(content);
    const path = target.replace(/^\/+/, "");
    return [
      header({ type: "File", path, size: data.length, mode, uid, gid, mtime: new Date() }),
      data,
      padding(data.length),
    ];
  });
  return Buffer.concat([...members, Buffer.alloc(2 * BLOCK)]);
}

async function* packEntry(folder: string, { path, stats }: ContextEntry): AsyncGenerator<Buffer> {
  const common = { path, mode: stats.mode & 0o7777, mtime: stats.mtime };
  if (stats.isDirectory()) return yield header({ ...common, type: "Directory", path: `${path}/` });
  if (stats.isSymbolicLink())
    return yield header({ ...common, type: "SymbolicLink", linkpath: readlinkSync(join(folder, path)) });
  yield header({ ...common, type: "File", size: stats.size });
  if (stats.size === 0) return;
  const file = createReadStream(join(folder, path), { end: stats.size - 1, highWaterMark: 1 << 20 });
  yield* file;
  if (file.bytesRead < stats.size) throw new Error("it shrank while it was read");
  yield padding(stats.size);
}

/** A build context as a tar stream in which root owns everything, with `extras` at its end. */
export async function* packContext(
  folder: string,
  entries: ContextEntry[],
  extras: ArchivedFile[],
): AsyncGenerator<Buffer> {
  for (const entry of entries) {
    try {
      yield* packEntry(folder, entry);
    } catch (cause) {
      const hint = "Make it readable, or list it in .dockerignore.";
      throw new BerthError("build_failed", `Cannot read ${join(folder, entry.path)}: ${messageOf(cause)}`, {
        hint,
        cause,
      });
    }
  }
  yield packFiles(extras);
}
