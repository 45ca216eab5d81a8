import { createWriteStream, renameSync, rmSync, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { toArchive } from "../../guest/files/archive.ts";
import type { Entry } from "../../guest/files/entry.ts";
import { fileFailure } from "../../guest/files/failure.ts";
import { temporaryName } from "../../store/files.ts";
import type { Blob, Blobs } from "../checkpoints/blobs.ts";
import { type ArchiveManifest, readManifest } from "./manifest.ts";

// An archive is a gzipped tar: the manifest, and then each blob under its digest.

export const MANIFEST_NAME = "berth.json";
export const BLOBS_NAME = "blobs";

export function fileEntry(path: string[], size: number, content: AsyncIterable<Buffer>): Entry {
  return { type: "file", path, size, content, mode: 0o600, uid: 0, gid: 0, modifiedMs: 0 };
}

export function bytesEntry(path: string[], bytes: Buffer): Entry {
  async function* once(): AsyncGenerator<Buffer> {
    yield bytes;
  }
  return fileEntry(path, bytes.length, once());
}

/** The file takes its name only once it is whole. Returns its size. */
export async function writeArchive(
  file: string,
  manifest: Omit<ArchiveManifest, "bytes">,
  wanted: Blob[],
  blobs: Blobs,
  signal?: AbortSignal,
): Promise<number> {
  const unique = [...new Map(wanted.map((blob) => [blob.digest, blob])).values()];
  const text = Buffer.from(JSON.stringify({ ...manifest, bytes: unique.reduce((sum, { size }) => sum + size, 0) }));
  // What an import would refuse is better refused now.
  readManifest(text);
  async function* entries(): AsyncGenerator<Entry> {
    yield bytesEntry([MANIFEST_NAME], text);
    for (const blob of unique) yield fileEntry([BLOBS_NAME, blob.digest], blob.size, blobs.read(blob));
  }
  const temporary = temporaryName(file);
  try {
    const output = createWriteStream(temporary, { flags: "wx", mode: 0o600, flush: true });
    await pipeline(toArchive(entries()), createGzip({ level: 1, chunkSize: 1 << 20 }), output, { signal });
    renameSync(temporary, file);
    return statSync(file).size;
  } catch (error) {
    rmSync(temporary, { force: true });
    throw fileFailure(error, "write", file);
  }
}
