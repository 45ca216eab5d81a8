import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openHost } from "../../sources/host.ts";
import { branchOf } from "./branch.ts";

function repository() {
  const root = mkdtempSync(join(tmpdir(), "branch-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const folder = join(root, "repo");
  mkdirSync(join(folder, "src"), { recursive: true });
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=a", "-c", "user.email=a@b", ...args], { cwd: folder, encoding: "utf8" });
  git("init", "-q", "-b", "fix/ветка");
  git("commit", "-q", "--allow-empty", "-m", "one");
  return { root, folder, git, read: (path) => branchOf(path, openHost({}, join(root, "home"))) };
}

test("the branch is that of the repository or the worktree, and a commit stands in for none", () => {
  const { root, folder, git, read } = repository();
  git("worktree", "add", "-q", "-b", "other", join(root, "tree"));
  expect([folder, join(folder, "src"), join(root, "tree"), join(folder, "gone")].map(read)).toEqual([
    "fix/ветка",
    "fix/ветка",
    "other",
    undefined,
  ]);
  git("checkout", "-q", "--detach");
  expect(read(folder)).toBe(git("rev-parse", "HEAD").slice(0, 7));
});

test.each([
  ["a pipe", (head) => execFileSync("mkfifo", [head])],
  ["a link to an endless file", (head) => symlinkSync("/dev/zero", head)],
  ["a folder", (head) => mkdirSync(head)],
  ["other text", (head) => writeFileSync(head, "not a ref\n")],
  ["reftable's stand-in", (head) => writeFileSync(head, "ref: refs/heads/.invalid\n")],
])("there is no branch when HEAD is %s", (_, make) => {
  const { folder, read } = repository();
  rmSync(join(folder, ".git/HEAD"));
  make(join(folder, ".git/HEAD"));
  expect(read(folder)).toBeUndefined();
});
