import { linesOf } from "./bytes.ts";
import { gitFailure, type Repository } from "./repository.ts";
import { riskOf } from "./risks.ts";

const MAX_COMMITS = 1000;
const STATUSES = { A: "added", D: "deleted", R: "renamed" } as const;
/** No program of anyone's choosing renders a diff, and no submodule's change is hidden. */
const DIFF = ["diff-tree", "-r", "-M", "--no-ext-diff", "--no-textconv", "--no-color", "--ignore-submodules=none"];

/** Its text comes from the berth, and may hold control characters. */
export interface FileChange {
  path: string;
  status: "added" | "modified" | "deleted" | "renamed";
  /** Of a file that was renamed. */
  oldPath?: string;
  /** Counts of lines. Absent for a binary file. */
  added?: number;
  removed?: number;
  /** Why the host might later execute it, in words that follow its path. */
  risk?: string;
}

export interface CommitInfo {
  id: string;
  author: string;
  subject: string;
}

export async function changedFiles(
  repository: Repository,
  from: string,
  to: string,
  paths: string[] = [],
): Promise<FileChange[]> {
  const [listed, hooks] = await Promise.all([
    repository.run([...DIFF, "-z", "--raw", "--numstat", from, to, "--", ...paths]),
    // Scoped, since Berth's own setting would be the last word.
    repository.ask(["config", "--local", "--includes", "core.hooksPath"]),
  ]);
  const fields = listed.split("\0").reverse();
  const next = () => fields.pop() ?? "";
  const files: FileChange[] = [];
  while (fields.at(-1)?.startsWith(":")) {
    const [, mode = "", , , letter = ""] = next().split(" ");
    const status = STATUSES[letter.charAt(0) as keyof typeof STATUSES] ?? "modified";
    const [oldPath, path] = [status === "renamed" ? next() : undefined, next()];
    files.push({ path, status, oldPath, risk: status === "deleted" ? undefined : riskOf(path, mode, hooks) });
  }
  for (const file of files) {
    const [added, removed] = next().split("\t");
    if (file.oldPath !== undefined) fields.length -= 2;
    if (added !== "-") Object.assign(file, { added: Number(added), removed: Number(removed) });
  }
  return files;
}

export async function patchOf(
  repository: Repository,
  { from, to, paths = [], maxBytes }: { from: string; to: string; paths?: string[]; maxBytes: number },
): Promise<{ patch: string; truncated: boolean }> {
  const args = [...DIFF, "--patch", from, to, "--", ...paths];
  const { status, output, complaint, truncated } = await repository.attempt(args, { maxBytes });
  if (status !== 0) throw gitFailure(args, complaint);
  return { patch: output, truncated };
}

/** The newest thousand at most, oldest first. */
export async function commitsBetween(repository: Repository, base: string[], head: string): Promise<CommitInfo[]> {
  const flags = ["--reverse", "--topo-order", `--max-count=${MAX_COMMITS}`, "--format=%H%x00%an%x00%s"];
  const lines = linesOf(await repository.run(["rev-list", ...flags, head, "--not", ...base]));
  return lines.flatMap((line) => {
    const [id = "", author = "", subject] = line.split("\0");
    return subject === undefined ? [] : { id, author, subject };
  });
}

/** The commit that each submodule is at in `to`, where that is new. */
export async function movedSubmodules(repository: Repository, from: string, to: string): Promise<Map<string, string>> {
  const fields = (await repository.run([...DIFF, "--no-renames", "-z", "--raw", from, to])).split("\0");
  const moved = new Map<string, string>();
  for (let at = 0; at + 1 < fields.length; at += 2) {
    const [, mode, , commit = ""] = fields[at]?.split(" ") ?? [];
    if (mode === "160000") moved.set(fields[at + 1] ?? "", commit);
  }
  return moved;
}
