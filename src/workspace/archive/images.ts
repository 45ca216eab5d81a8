import { closeSync, openSync, readSync } from "node:fs";
import { posix } from "node:path";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { BerthError } from "../../errors.ts";
import { fromArchive, toArchive } from "../../guest/files/archive.ts";
import type { Entry } from "../../guest/files/entry.ts";
import { type Blob, type Blobs, blobOfBytes } from "../checkpoints/blobs.ts";
import type { ArchivedImage } from "./manifest.ts";
import { bytesEntry, fileEntry } from "./write.ts";

// Of an engine's image only the layers travel. Its config, history and labels hold what a container was given, and a
// name that came with it could replace another image, so those are written anew.

function isGzipped(blobs: Blobs, blob: Blob): boolean {
  const [file, start] = [openSync(blobs.path(blob), "r"), Buffer.alloc(2)];
  try {
    return readSync(file, start) === 2 && start.readUInt16BE() === 0x1f8b;
  } finally {
    closeSync(file);
  }
}

/** Stores the layers of what `docker save` gives, and returns them, the lowest first. */
export async function layersOf(saved: AsyncIterable<Buffer>, blobs: Blobs): Promise<Blob[]> {
  const [files, links] = [new Map<string, Blob>(), new Map<string, string>()];
  for await (const entry of fromArchive(saved)) {
    const path = entry.path.join("/");
    if (entry.type === "file") {
      // Services often share layers, and newer engines name each for its digest.
      const named = {
        digest: /^(?:blobs\/sha256\/)?([0-9a-f]{64})(?:\.tar)?$/.exec(path)?.[1] ?? "",
        size: entry.size,
      };
      files.set(path, named.digest && blobs.has(named) ? named : await blobs.addStream(entry.content));
    }
    if (entry.type === "link") links.set(path, posix.join(posix.dirname(path), entry.target));
  }
  const find = (path: string): Blob => {
    const blob = files.get(links.get(path) ?? path);
    if (blob) return blob;
    throw new BerthError("runtime_failed", `The engine saved an image without its ${path}`);
  };
  const [{ Layers }]: [{ Layers: string[] }] = JSON.parse(blobs.readWhole(find("manifest.json")).toString());
  const layers: Blob[] = [];
  for (const layer of Layers.map(find))
    layers.push(
      isGzipped(blobs, layer) ? await blobs.addStream(pipeline(blobs.read(layer), createGunzip(), () => {})) : layer,
    );
  return layers;
}

/** What `docker load` takes, with this one name. */
export function loadable({ outline, layers }: ArchivedImage, reference: string, blobs: Blobs): AsyncIterable<Buffer> {
  const [os, architecture, variant] = outline.platform.split("/");
  const created = new Date().toISOString();
  const rootfs = { type: "layers", diff_ids: layers.map(({ digest }) => `sha256:${digest}`) };
  const history = layers.map(() => ({ created, created_by: "berth import" }));
  const config = Buffer.from(
    JSON.stringify({ os, architecture, variant, created, config: outline.config, rootfs, history }),
  );
  const configName = `${blobOfBytes(config).digest}.json`;
  const manifest = [{ Config: configName, RepoTags: [reference], Layers: layers.map(({ digest }) => `${digest}.tar`) }];
  async function* entries(): AsyncGenerator<Entry> {
    for (const layer of new Map(layers.map((one) => [one.digest, one])).values())
      yield fileEntry([`${layer.digest}.tar`], layer.size, blobs.read(layer));
    yield bytesEntry([configName], config);
    yield bytesEntry(["manifest.json"], Buffer.from(JSON.stringify(manifest)));
  }
  return toArchive(entries());
}
