import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Blobs } from "./blobs.ts";
import { changeFolder } from "./change.ts";
import { scanFolder } from "./scan.ts";
import { changesBetween } from "./tree.ts";

/** Few names, so that one is now a file, now a link and now a folder. */
const { folder } = fc.letrec((tie) => ({
  folder: fc.dictionary(
    fc.constantFrom("a", "a-b", "b\n"),
    fc.oneof({ maxDepth: 3 }, fc.constantFrom("one", "two", "->..", "->a"), tie("folder")),
  ),
}));

function make(path, content) {
  rmSync(path, { recursive: true, force: true });
  if (typeof content === "string")
    return content.startsWith("->") ? symlinkSync(content.slice(2), path) : writeFileSync(path, content);
  mkdirSync(path);
  for (const [name, inner] of Object.entries(content)) make(join(path, name), inner);
}

const essence = ({ items }) =>
  items.map(({ path, type, mode, content, target }) => JSON.stringify([path, type, mode, content, target]));

test("any folder becomes any other, and whatever was not saved stays", async () => {
  const root = mkdtempSync(join(tmpdir(), "berth-change-"));
  const [work, blobs] = [join(root, "work"), new Blobs(join(root, "blobs"))];
  const scanned = (content) => {
    make(work, content);
    return scanFolder(work, { blobs });
  };
  const property = fc.asyncProperty(folder, folder, folder, async (...contents) => {
    const [wanted, saved, now] = [await scanned(contents[0]), await scanned(contents[1]), await scanned(contents[2])];
    await changeFolder(work, changesBetween(now, wanted, { saved }), { blobs });
    const between = await scanFolder(work);
    const unsaved = essence({ items: now.items.filter(({ type }) => type !== "folder") }).filter(
      (item) => !essence(saved).includes(item),
    );
    expect(essence(between)).toEqual(expect.arrayContaining(unsaved));

    await changeFolder(work, changesBetween(between, wanted), { blobs });
    expect(essence(await scanFolder(work))).toEqual(essence(wanted));
  });
  await fc.assert(property, { seed: 6, numRuns: 150 }).finally(() => rmSync(root, { recursive: true }));
});
