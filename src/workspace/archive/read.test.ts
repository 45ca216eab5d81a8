import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { toArchive } from "../../guest/files/archive.ts";
import { Blobs } from "../checkpoints/blobs.ts";
import { readArchive } from "./read.ts";
import { bytesEntry, writeArchive } from "./write.ts";

const OWNED = { mode: 0o755, uid: 0, gid: 0, modifiedMs: 0 };
const folder = (path) => ({ ...OWNED, type: "folder", path });
const link = (path, target) => ({ ...OWNED, type: "link", path, target });

/** Writes an archive with these parts, lets `spoil` at its bytes, and reads it. */
async function roundTrip({ items = () => [], volume = [], spoil = (bytes) => bytes, without = false } = {}) {
  const root = mkdtempSync(join(tmpdir(), "berth-archive-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const blobs = new Blobs(join(root, "from"));
  const content = blobs.addBytes(Buffer.from("some content"));
  const file = (path, more = {}) => ({ ...OWNED, type: "file", path, content, ...more });
  const workspace = blobs.addBytes(Buffer.from(JSON.stringify({ items: [file("first"), ...items(file)], spared: [] })));
  const entries = async function* () {
    yield* [folder(["data"]), ...volume];
  };
  const tar = blobs.addBytes(await buffer(toArchive(entries())));
  const manifest = {
    ...{
      version: 1,
      name: "work",
      createdAt: "2026-01-01T00:00:00Z",
      checkout: { branch: "work" },
      subfolder: "",
      selection: {},
    },
    services: [{ name: "dev", folders: [] }],
    setup: { service: "dev", stamp: "", inherited: "[]", done: [], furnished: false },
    volumes: [{ name: "data", mounts: [], content: tar }],
    workspace,
    leftOut: [],
  };
  const path = join(root, "archive");
  await writeArchive(path, manifest, [workspace, tar, ...(without ? [] : [content])], blobs);
  writeFileSync(path, spoil(readFileSync(path)));
  return readArchive(path, new Blobs(join(root, "to")));
}

const replacing = (from, to) => (bytes) =>
  gzipSync(Buffer.from(gunzipSync(bytes).toString("latin1").replace(from, to), "latin1"));

test("a whole archive is read, with links that lead anywhere", async () => {
  const items = (file) => [folder("a"), file("a/..b"), link("out", "/etc")];
  expect(await roundTrip({ items, volume: [link(["data", "out"], "/etc")] })).toMatchObject({ name: "work" });
});

test("an archive that is cut off anywhere is refused", async () => {
  for (const part of [0, 0.02, 0.3, 0.6, 0.9, 0.999]) {
    const spoil = (bytes) => bytes.subarray(0, Math.floor(bytes.length * part));
    await expect(roundTrip({ spoil })).rejects.toMatchObject({
      code: "integrity",
      message: "The archive is cut short",
    });
  }
});

test.for([
  ["a name that leads up", { items: (file) => [file("../out")] }, "not allowed"],
  ["an absolute name", { items: (file) => [file("/out")] }, "not allowed"],
  ["a name that only becomes a path as bytes", { items: (file) => [file("..\u012fout")] }, "impossible name"],
  ["a set-user-ID file", { items: (file) => [file("sh", { mode: 0o4755 })] }, "not allowed"],
  ["a file below a link", { items: (file) => [link("out", "/tmp"), file("out/file")] }, "no folder of its own"],
  ["a link and a folder of one name", { items: () => [link("out", "/tmp"), folder("out")] }, "twice"],
  [
    "a digest that is a path",
    { items: (file) => [file("a", { content: { digest: "../key", size: 1 } })] },
    "not allowed",
  ],
  ["missing content", { without: true }, "lacks"],
  ["changed content", { spoil: replacing("some content", "more content") }, "does not match"],
  ["more than it declares", { spoil: replacing(/"bytes":\d/, '"bytes": ') }, "more than its manifest says"],
  ["a branch that is a flag", { spoil: replacing('"branch":"work"', '"branch":"--up"') }, 'wrong "checkout"'],
  ["a volume's file beside it", { volume: [bytesEntry(["other"], Buffer.alloc(1))] }, "outside its volume"],
  ["a volume's file above it", { volume: [bytesEntry(["data", "..", "up"], Buffer.alloc(1))] }, "outside it"],
  [
    "a volume's file below a link",
    { volume: [link(["data", "out"], "/"), folder(["data", "out", "etc"])] },
    "no folder of its own",
  ],
  [
    "a hard link out of a volume",
    { volume: [{ ...OWNED, type: "hardLink", path: ["data", "a"], original: ["etc", "shadow"] }] },
    "links",
  ],
  ["a pipe in a volume", { volume: [{ ...OWNED, type: "other", path: ["data", "pipe"] }] }, "device or a pipe"],
  ["another kind of file", { spoil: () => Buffer.from("plain text") }, "not one of Berth's"],
])("%s is refused", async ([, parts, reason]) => {
  await expect(roundTrip(parts)).rejects.toMatchObject({ code: "integrity", message: expect.stringContaining(reason) });
});

test("a newer format asks for a newer Berth", async () => {
  await expect(roundTrip({ spoil: replacing('"version":1', '"version":2') })).rejects.toMatchObject({
    hint: "Upgrade Berth.",
  });
});
