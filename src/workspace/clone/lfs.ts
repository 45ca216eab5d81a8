import { existsSync } from "node:fs";
import { mkdir, readFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { messageOf } from "../../errors.ts";
import type { Task } from "../../events.ts";
import type { Git } from "./git.ts";
import { cloneFile } from "./objects.ts";

/** Checks out pointers. Left to itself, git-lfs would hard-link the user's objects or download them again. */
export const WITHOUT_LFS = ["smudge=", "process=", "required=false"].flatMap((key) => ["-c", `filter.lfs.${key}`]);

async function usesLfs(sourceGitFolder: string, { folder }: Git): Promise<boolean> {
  if (existsSync(join(sourceGitFolder, "lfs/objects"))) return true;
  return (await readFile(join(folder, ".gitattributes"), "utf8").catch(() => "")).includes("filter=lfs");
}

/** Replaces the pointers with their files: from the user's repository, or else from `origin`. */
export async function fillLargeFiles(sourceGitFolder: string, clone: Git, task: Task): Promise<void> {
  if (!(await usesLfs(sourceGitFolder, clone))) return;
  const listed = await clone.ask("lfs", "ls-files", "--long");
  if (listed === undefined)
    return task.warn({ message: "Files in Git LFS are left as pointers", hint: "Install git-lfs on the host." });
  if (!listed) return;
  const gitFolder = resolve(clone.folder, await clone.run("rev-parse", "--git-dir"));
  let lacksAny = false;
  for (const id of new Set(listed.match(/^[0-9a-f]{64}/gm))) {
    const path = join("lfs/objects", id.slice(0, 2), id.slice(2, 4), id);
    await mkdir(dirname(join(gitFolder, path)), { recursive: true });
    if (existsSync(join(sourceGitFolder, path))) await cloneFile(join(sourceGitFolder, path), join(gitFolder, path));
    else lacksAny = true;
  }
  await clone.run("-c", `core.hooksPath=${join(gitFolder, "hooks")}`, "lfs", "install", "--local");
  await clone.run("lfs", "checkout");
  if (!lacksAny) return;
  await clone.run("lfs", "pull", "origin").catch((error: unknown) => {
    task.signal?.throwIfAborted();
    const message = `Some files in Git LFS are left as pointers. ${messageOf(error)}`;
    task.warn({ message, hint: "Run `git lfs pull origin` in the berth." });
  });
}
