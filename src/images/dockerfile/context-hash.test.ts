import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { digestOfFolder } from "../features/local-digest.ts";
import { hashContext } from "./context-hash.ts";

function makeContext() {
  const root = mkdtempSync(join(tmpdir(), "berth-hash-"));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  mkdirSync(join(root, "src"));
  for (const path of ["a.txt", "b.md", "src/c.ts", "src/d.log"]) writeFileSync(join(root, path), "old");
  writeFileSync(join(root, ".dockerignore"), "**/*.log");
  symlinkSync("src", join(root, "link"));
  return root;
}

test.each([
  [[], "a.txt", false],
  [["."], "src/c.ts", true],
  [["."], "src/d.log", false],
  [["a.txt"], "a.txt", true],
  [["a.txt"], "b.md", false],
  [["*.txt"], "new.txt", true],
  [["*.txt"], "src/new.txt", false],
  [["[ab].md"], "b.md", true],
  [["src"], "src/new", true],
  [["sr?/*.ts"], "src/new", false],
  [["**/*.ts"], "src/c.ts", true],
  [["link"], "src/c.ts", true],
  [["link/c.ts"], "src/c.ts", true],
])("with %j copied, writing %s changes the hash: %s", async (paths, path, changes) => {
  const root = makeContext();
  const before = await hashContext(root, undefined, paths);
  writeFileSync(join(root, path), "new");
  expect((await hashContext(root, undefined, paths)) !== before).toBe(changes);
});

test.each([
  ["a context", (root: string) => hashContext(root, undefined, ["."])],
  ["a local Feature", digestOfFolder],
])("the hash of %s follows content, modes and links, but not place or time", async (_name, hash) => {
  const root = makeContext();
  utimesSync(join(root, "a.txt"), 1, 1);
  const hashes = [await hash(root)];
  expect(await hash(makeContext())).toBe(hashes[0]);
  for (const change of [
    () => writeFileSync(join(root, "src/c.ts"), "new"),
    () => chmodSync(join(root, "a.txt"), 0o755),
    () => rmSync(join(root, "link")),
    () => symlinkSync("other", join(root, "link")),
  ]) {
    change();
    hashes.push(await hash(root));
  }
  expect(new Set(hashes).size).toBe(5);
});
