import { createReadStream, statfsSync } from "node:fs";
import { pipeline } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGunzip } from "node:zlib";
import { BerthError, hasCode } from "../../errors.ts";
import { fromArchive, toArchive } from "../../guest/files/archive.ts";
import { type Entry, type RawName, textOf } from "../../guest/files/entry.ts";
import { fileFailure, TAMPERING } from "../../guest/files/failure.ts";
import { either, finite, integer, listOf, oneOf, record, text } from "../../guest/shapes.ts";
import { makePrivateFolder } from "../../store/files.ts";
import type { Blob, Blobs } from "../checkpoints/blobs.ts";
import { type SavedVolume, VOLUME_TOP } from "../checkpoints/manifest.ts";
import { contentsOf, type Item, parentOf, type Tree } from "../checkpoints/tree.ts";
import { type ArchiveManifest, blobShape, INNER_PATH, parseJson, readManifest, refusal } from "./manifest.ts";
import { BLOBS_NAME, MANIFEST_NAME } from "./write.ts";

// Nothing in an archive is trusted. No name in it becomes a path here: blobs are stored under the digests found.

const MAX_MANIFEST_BYTES = 16 << 20;
const MAX_INDEX_BYTES = 400 << 20;
const SMALL_BYTES = 256 << 10;
const MAX_NAME_BYTES = 255;

const id = integer(0, 2 ** 32 - 2);
const common = { path: text(4096, INNER_PATH), mode: integer(0, 0o1777), uid: id, gid: id, modifiedMs: finite };
const itemShape = either(
  record({ ...common, type: oneOf("file"), content: blobShape }),
  either(
    record({ ...common, type: oneOf("link"), target: text(4095, /^[^\0]+$/) }),
    record({ ...common, type: oneOf("folder") }),
  ),
);
const treeShape = record<{ items: Item[]; spared: RawName[] }>({
  items: listOf(itemShape, 1 << 24),
  spared: listOf(text(0), 0),
});

/** Each path comes once, and lies in a folder that came before it. So nothing is ever written through a link. */
class Layout {
  readonly types = new Map<RawName, Entry["type"]>([["", "folder"]]);

  add(path: RawName, type: Entry["type"]): void {
    const isBytes = Buffer.from(path, "latin1").toString("latin1") === path;
    if (!isBytes || path.length - path.lastIndexOf("/") - 1 > MAX_NAME_BYTES)
      throw refusal(`has an impossible name: ${path}`);
    if (this.types.has(path)) throw refusal(`holds ${textOf(path) || "."} twice`);
    if (this.types.get(parentOf(path)) !== "folder")
      throw refusal(`holds ${textOf(path)}, which lies in no folder of its own`);
    this.types.set(path, type);
  }
}

function checkTree(blobs: Blobs, index: Blob): Blob[] {
  if (index.size > MAX_INDEX_BYTES) throw refusal("has a list of files that is too long");
  const tree = parseJson(blobs.readWhole(index), "a list of files");
  if (!treeShape(tree)) throw refusal("lists a file with a name or a mode that is not allowed");
  const layout = new Layout();
  for (const { path, type } of tree.items) layout.add(path, type);
  return contentsOf(tree satisfies Tree);
}

async function* checkedVolume(entries: AsyncIterable<Entry>): AsyncGenerator<Entry> {
  const layout = new Layout();
  for await (const entry of entries) {
    const path = entry.path.join("/");
    if (entry.path[0] !== VOLUME_TOP || (path === VOLUME_TOP && entry.type !== "folder"))
      throw refusal(`holds ${textOf(path)}, which lies outside its volume`);
    if (entry.type === "other") throw refusal(`holds ${textOf(path)}, which is a device or a pipe`);
    if (entry.type === "hardLink" && layout.types.get(entry.original.join("/")) !== "file")
      throw refusal(`links ${textOf(path)} to what is not one of its files`);
    layout.add(path, entry.type);
    yield entry;
  }
}

function checkRoom(folder: string, bytes: number): void {
  const { bavail, bsize } = statfsSync(folder);
  if (bytes <= bavail * bsize) return;
  const sizes = `${Math.ceil(bytes / 1e6)} MB, and ${folder} has ${Math.floor((bavail * bsize) / 1e6)} MB free`;
  throw new BerthError("state_invalid", `The archive unpacks to ${sizes}`, { hint: "Free some space." });
}

async function unpack(entries: AsyncIterable<Entry>, blobs: Blobs): Promise<ArchiveManifest> {
  let manifest: ArchiveManifest | undefined;
  let bytes = 0;
  for await (const entry of entries) {
    const name = entry.path.join("/");
    if (!manifest) {
      if (name !== MANIFEST_NAME || entry.type !== "file" || entry.size > MAX_MANIFEST_BYTES) break;
      manifest = readManifest(await buffer(entry.content));
      checkRoom(blobs.folder, manifest.bytes);
      continue;
    }
    if (entry.type !== "file" || parentOf(name) !== BLOBS_NAME)
      throw refusal(`holds ${textOf(name)}, which has no place in it`);
    bytes += entry.size;
    if (bytes > manifest.bytes) throw refusal("holds more than its manifest says");
    if (blobs.has({ digest: entry.path[1] ?? "", size: entry.size })) throw refusal(`holds ${textOf(name)} twice`);
    const blob =
      entry.size <= SMALL_BYTES ? blobs.addBytes(await buffer(entry.content)) : await blobs.addStream(entry.content);
    if (blob.digest !== entry.path[1]) throw refusal(`holds ${textOf(name)}, whose content does not match its name`);
  }
  if (!manifest) throw refusal("is not one of Berth's");
  return manifest;
}

async function check(manifest: ArchiveManifest, blobs: Blobs): Promise<ArchiveManifest> {
  const demand = (wanted: Blob[]) => {
    const lost = wanted.find((blob) => !blobs.has(blob));
    if (lost) throw refusal(`lacks the content ${lost.digest}`);
  };
  const { services, workspace } = manifest;
  const indexes = [
    ...(workspace ? [workspace] : []),
    ...services.flatMap(({ folders }) => folders.map(({ index }) => index)),
  ];
  demand([
    ...indexes,
    ...manifest.volumes.map(({ content }) => content),
    ...services.flatMap(({ image }) => image?.layers ?? []),
  ]);
  const files = indexes.flatMap((index) => checkTree(blobs, index));
  demand(files);
  // Many files may share one small blob.
  checkRoom(
    blobs.folder,
    files.reduce((sum, { size }) => sum + size, 0),
  );
  // Written anew, so that the engine unpacks just what was checked here.
  const volumes: SavedVolume[] = [];
  for (const volume of manifest.volumes)
    volumes.push({
      ...volume,
      content: await blobs.addStream(toArchive(checkedVolume(fromArchive(blobs.read(volume.content))))),
    });
  return { ...manifest, volumes };
}

/** Unpacks an archive's blobs into an empty store, and returns only if all of it is whole and well formed. */
export async function readArchive(file: string, blobs: Blobs, signal?: AbortSignal): Promise<ArchiveManifest> {
  makePrivateFolder(blobs.folder);
  const input = createReadStream(file, { signal, highWaterMark: 1 << 20 });
  try {
    // A failure reaches whoever reads the last stream.
    const plain = pipeline(input, createGunzip({ chunkSize: 1 << 20 }), () => {});
    return await check(await unpack(fromArchive(plain), blobs), blobs);
  } catch (error) {
    if (hasCode(error, "Z_BUF_ERROR")) throw refusal("is cut short", error);
    if (hasCode(error, "Z_DATA_ERROR")) throw refusal("is damaged, or is not one of Berth's", error);
    if (error instanceof BerthError && error.hint === TAMPERING)
      throw refusal(error.message.replace(/^The archive /, ""), error);
    throw fileFailure(error, "read", file);
  } finally {
    input.destroy();
  }
}
