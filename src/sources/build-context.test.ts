import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { listContext } from "./build-context.ts";
import { parseIgnoreRules } from "./dockerignore.ts";

test.each([
  ["*.md", ["a.md", "a.md/b"], ["A.MD", "d/a.md"]],
  ["/d/\n", ["d", "d/e/f"], ["dd", "e/d"]],
  ["**/x", ["x", "a/b/x/c"], ["ax"]],
  ["a/**", ["a/b", "a/b/c"], ["a"]],
  ["*\n!keep\nkeep/no", ["a", "keep/no", "constructor"], ["keep", "keep/yes"]],
  ["c++\n(a)|b\n\\*", ["c++", "(a)|b", "*"], ["c", "a", "b"]],
  ["\uFEFF# a\r\n ./f[0-2]? \r\n", ["f1x"], ["# a", "f3x", "f1"]],
])("%j ignores %j and keeps %j", (text, ignored, kept) => {
  const rules = parseIgnoreRules(text, "/.dockerignore");
  expect([...ignored, ...kept].filter(rules.ignores)).toEqual(ignored);
});

test("a bad pattern is named with its line", () => {
  expect(() => parseIgnoreRules("a\n[b", "/i")).toThrow(expect.objectContaining({ code: "config_invalid", line: 2 }));
});

test("a context lists what is kept and the folders that lead there, and follows no link", () => {
  const context = mkdtempSync(join(tmpdir(), "berth-context-"));
  onTestFinished(() => rmSync(context, { recursive: true }));
  for (const path of ["b/keep/x", "b/drop/x", "c/x", "a", ".dockerignore"]) {
    mkdirSync(dirname(join(context, path)), { recursive: true });
    writeFileSync(join(context, path), "b\nc\n.*\n!**/keep");
  }
  symlinkSync("c", join(context, "link"));
  expect(listContext(context).map(({ path }) => path)).toEqual(["a", "b", "b/keep", "b/keep/x", "link"]);
  expect(() => listContext(join(context, "a"))).toThrow(expect.objectContaining({ code: "config_missing" }));
});
