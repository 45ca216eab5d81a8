import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { BerthError } from "../../errors.ts";
import type { Task } from "../../events.ts";
import { type CloneRequest, PARALLEL_CHECKOUT } from "./clone.ts";
import { Git } from "./git.ts";
import { fillSubmodules } from "./submodules.ts";

export async function makeWorktree(source: Git, folder: string, request: CloneRequest, task: Task): Promise<void> {
  const { branch, commit, upstream } = request;
  const found = await source.run("for-each-ref", "--format=%(refname) %(worktreepath)", `refs/heads/${branch}`);
  const holder = found.startsWith(`refs/heads/${branch} `) ? found.slice(found.indexOf(" ") + 1) : undefined;
  if (holder) {
    throw new BerthError("conflict", `The branch ${branch} is checked out in ${holder}`, {
      hint: "Switch that to another branch, or leave out --worktree.",
    });
  }
  if (holder === undefined) {
    // By this line in its log, `rm` knows the branch for one that it may delete once it has landed.
    await source.run("update-ref", "--create-reflog", "-m", "berth: new", `refs/heads/${branch}`, commit, "");
    if (upstream) await source.run("branch", "--quiet", `--set-upstream-to=${upstream}`, branch);
  }
  // Git in the container does not see the folder at this path, and would prune a worktree that is not locked.
  await source.run(...PARALLEL_CHECKOUT, "worktree", "add", "--quiet", "--lock", "--", folder, branch);
  await fillSubmodules(source, new Git(folder, source.call), task);
}

/** Takes a worktree off the repository's list, without reading the worktree, which a container may have written. */
export async function forgetWorktree(source: Git, folder: string): Promise<void> {
  const gitFolder = await source.ask("rev-parse", "--git-common-dir");
  if (gitFolder === undefined) return;
  const list = resolve(source.folder, gitFolder, "worktrees");
  const read = <T>(get: () => T): T | undefined => {
    try {
      return get();
    } catch {
      return undefined;
    }
  };
  for (const entry of read(() => readdirSync(list).map((name) => join(list, name))) ?? []) {
    const written = read(() => readFileSync(join(entry, "gitdir"), "utf8").trim());
    if (written && resolve(entry, written) === join(folder, ".git")) rmSync(entry, { recursive: true, force: true });
  }
}
