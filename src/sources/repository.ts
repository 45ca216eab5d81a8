import { basename, dirname, isAbsolute, join, posix, resolve } from "node:path";
import type { Mount } from "../blueprint/container.ts";
import { isInside } from "../blueprint/paths.ts";
import type { Host } from "./host.ts";

/** The folder itself, then each one above it. */
export function* ancestors(folder: string): Generator<string> {
  for (let current = folder; ; current = dirname(current)) {
    yield current;
    if (dirname(current) === current) return;
  }
}

/** Found without running git, whose config could run programs. A home folder kept in git is not a project. */
export function findGitRoot(folder: string, host: Host): string | undefined {
  for (const candidate of ancestors(folder)) {
    if (host.kind(join(candidate, ".git")))
      return isInside(candidate, host.realPath(host.home)) ? undefined : candidate;
  }
  return undefined;
}

/**
 * The mount that lets git work in a linked worktree that stands at `target` in a container. A container can write
 * the `.git` file, so it is believed only if the repository that it names points back here.
 */
export function worktreeMount(root: string, target: string, host: Host): Mount | undefined {
  const link = join(root, ".git");
  if (host.kind(link) !== "file") return undefined;
  const written = /^gitdir: *(.+)$/m.exec(host.readText(link))?.[1];
  if (!written) return undefined;
  const gitFolder = host.realPath(resolve(root, written));
  const backLink = join(gitFolder, "gitdir");
  if (basename(dirname(gitFolder)) !== "worktrees" || host.kind(backLink) !== "file") return undefined;
  if (host.realPath(resolve(gitFolder, host.readText(backLink).trim())) !== host.realPath(link)) return undefined;
  const inContainer = isAbsolute(written) ? written : posix.join(target, written);
  return { type: "bind", source: dirname(dirname(gitFolder)), target: posix.join(inContainer, "../..") };
}
