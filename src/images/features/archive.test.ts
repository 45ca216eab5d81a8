import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { Header, type HeaderData } from "tar";
import { afterEach, beforeEach, expect, test } from "vitest";
import { unpack } from "./archive.ts";

let root: string;
beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "berth-archive-"));
  mkdirSync(join(root, "in"));
});
afterEach(() => rmSync(root, { recursive: true }));

function tar(...entries: HeaderData[]) {
  const blocks = entries.flatMap((entry) => {
    const header = Buffer.alloc(512);
    new Header({ type: "File", size: 0, mode: 0o644, ...entry }).encode(header);
    return [header, Buffer.alloc(Math.ceil((entry.size ?? 0) / 512) * 512, "x")];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}
const link = (path: string, linkpath: string): HeaderData => ({ path, linkpath, type: "SymbolicLink" });
const hard = (path: string, linkpath: string): HeaderData => ({ path, linkpath, type: "Link" });
const extract = (archive: Buffer) => unpack(archive, join(root, "in"), "test", { bytes: 10_000, entries: 5 });

test("files and inner links are unpacked, without special modes", async () => {
  await extract(gzipSync(tar({ path: "./a/b", size: 3, mode: 0o6777 }, link("c/d", "../a/b"), hard("e", "./a/b"))));
  for (const path of ["a/b", "c/d", "e"]) expect(readFileSync(join(root, "in", path), "utf8")).toBe("xxx");
  expect(statSync(join(root, "in/a/b")).mode & 0o7122).toBe(0o100);
});

test.each([
  ["a path that climbs", tar({ path: "a/../../out" }), "outside"],
  ["an absolute path", tar({ path: "/out" }), "outside"],
  ["a link that climbs", tar(link("a/b", "../..")), "outside"],
  ["an absolute link", tar(link("a", "/")), "outside"],
  ["links that climb together", tar(link("a", "."), link("b", "a/..")), "outside"],
  ["a link below a link", tar(link("a", "."), link("a/b", ".."), { path: "b/out" }), "same path"],
  ["a link in place of the top", tar(link(".", "a")), "outside"],
  ["a hard link to outside", tar(hard("a", "../out")), "outside"],
  ["a device", tar({ path: "a", type: "CharacterDevice" }), "not a file"],
  ["a sparse file", tar({ path: "a", type: "SparseFile" }), "not a file"],
  ["too many entries", tar(...[..."abcdef"].map((path) => ({ path }))), "more than 5 entries"],
  ["too much data", gzipSync(tar({ path: "a", size: 20_000 })), "more than 10000 bytes"],
  ["too much data by hard links", tar({ path: "a", size: 6000 }, hard("b", "a")), "more than 10000 bytes"],
  ["a second wrapping", gzipSync(gzipSync(tar({ path: "a" }))), "not a tar archive"],
  ["a cut-off archive", tar({ path: "a", size: 2000 }).subarray(0, 1000), "Truncated"],
  ["a web page", Buffer.from("<html>"), "not a tar archive"],
])("%s is refused", async (_name, archive, problem) => {
  await expect(extract(archive)).rejects.toThrow(problem);
  expect(readdirSync(root)).toEqual(["in"]);
});
