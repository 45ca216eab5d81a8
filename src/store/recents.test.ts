import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { tryLock } from "./lock.ts";
import { MAX_RECENTS, Recents } from "./recents.ts";

function fresh(content?) {
  const state = mkdtempSync(join(tmpdir(), "recents-"));
  onTestFinished(() => rmSync(state, { recursive: true }));
  const file = join(state, "recents.json");
  if (content !== undefined) writeFileSync(file, typeof content === "string" ? content : JSON.stringify(content));
  return { recents: new Recents({ state }), file };
}

test("a folder moves to the front, and keeps its editor until told otherwise", async () => {
  const { recents } = fresh();
  const editor = { command: "zed", args: ["-n"] };
  await recents.note("/a", editor);
  await recents.note("/b");
  await recents.note("/a");
  expect(recents.list()).toEqual([{ folder: "/a", editor }, { folder: "/b" }]);
  await recents.note("/a", null);
  await recents.forget("/b");
  expect(recents.list()).toEqual([{ folder: "/a" }]);
});

test("the oldest folder makes room", async () => {
  const full = Array.from({ length: MAX_RECENTS }, (_, index) => ({ folder: `/${index}` }));
  const { recents } = fresh({ version: 1, recents: full });
  await recents.note("/new");
  expect(recents.list()).toEqual([{ folder: "/new" }, ...full.slice(0, -1)]);
});

test("writers wait for the lock, and none is lost", async () => {
  const { recents, file } = fresh();
  const release = tryLock(`${file}.lock`);
  const folders = ["/a", "/b", "/c", "/d"];
  const writing = Promise.all(folders.map((folder) => recents.note(folder)));
  writeFileSync(file, JSON.stringify({ version: 1, recents: [{ folder: "/holder" }] }));
  release();
  await writing;
  expect(
    recents
      .list()
      .map(({ folder }) => folder)
      .sort(),
  ).toEqual([...folders, "/holder"]);
});

test("what is damaged is dropped, and a newer format is left alone", async () => {
  expect(fresh("{").recents.list()).toEqual([]);
  const entries = [null, { folder: 1 }, { folder: "/a", editor: { command: "x", args: [1] } }, { folder: "/b" }];
  expect(fresh({ version: 1, recents: entries }).recents.list()).toEqual([{ folder: "/b" }]);
  const { recents, file } = fresh({ version: 2 });
  await expect(recents.note("/a")).rejects.toMatchObject({ code: "state_invalid" });
  expect(readFileSync(file, "utf8")).toBe('{"version":2}');
});
