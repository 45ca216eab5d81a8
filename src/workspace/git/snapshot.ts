import { BerthError } from "../../errors.ts";
import { type Clone, changedPath, linesIn, readSections, runIn, type Section } from "./clone.ts";
import { receivePack } from "./packs.ts";
import { OBJECT_ID, type Repository } from "./repository.ts";
import { COMMITTED, SUBMODULE, WORKING } from "./scripts.ts";

/** Where a clone stood at one moment. The host's repository has its commits. */
export interface Snapshot {
  head: string;
  /** A commit of the working tree on top of `head`. It is `head` if nothing differs, or that was not asked for. */
  work: string;
  /** `work` lacks something that git could not add, such as a file that it may not read. */
  isPartial?: boolean;
  /** Undefined if HEAD is on none. */
  branch?: string;
  /** A merge or the like that is under way. */
  operation?: string;
  /** The paths that are not committed. */
  uncommitted: string[];
  /** The commit at `SnapshotRequest.base`. */
  base?: string;
}

export interface SnapshotRequest {
  /** Commits that the host has, and that need not be sent. */
  known: string[];
  /** Those of them that an earlier snapshot has checked. */
  checked: string[];
  uncommitted?: boolean;
  /** A ref of the clone's to bring along. */
  base?: string;
}

function parse(sections: Section[]): Snapshot {
  const first = (name: string) => linesIn(sections, name)[0];
  const [head = "", work = head, base] = [first("head"), first("work"), first("base")];
  if (![head, work, base ?? head].every((id) => OBJECT_ID.test(id)))
    throw new BerthError("integrity", "The berth's git named a commit by something that is no id");
  return {
    head,
    work,
    base,
    isPartial: first("partial") !== undefined,
    branch: first("branch")?.replace(/^refs\/heads\//, ""),
    operation: first("operation"),
    uncommitted: linesIn(sections, "changes").map(changedPath),
  };
}

const asInput = (ids: string[]): string => [...new Set(ids)].map((id) => `${id}\n`).join("");

export async function takeSnapshot(clone: Clone, repository: Repository, request: SnapshotRequest): Promise<Snapshot> {
  const { result } = await runIn(clone, {
    script: request.uncommitted ? WORKING : COMMITTED,
    args: [request.base ?? ""],
    input: asInput(request.known),
    async read(output) {
      const snapshot = parse(await readSections(output));
      const { head, work, base = head } = snapshot;
      const fresh = [...new Set([head, work, base])].filter((id) => !request.checked.includes(id));
      await receivePack(repository, output, fresh);
      return snapshot;
    },
  });
  return result;
}

/** Brings a commit from the clone's submodule at `path` into the host's own. */
export async function takeFromSubmodule(clone: Clone, path: string, commit: string, into: Repository): Promise<void> {
  await runIn(clone, {
    script: SUBMODULE,
    args: [path, commit],
    input: asInput([...(await into.refs()).values()]),
    async read(output) {
      await readSections(output);
      await receivePack(into, output, [commit]);
    },
  });
}
