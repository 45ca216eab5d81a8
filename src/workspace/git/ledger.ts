import { scratchCommit } from "./merge.ts";
import type { Repository } from "./repository.ts";

/** A branch to merge with. */
export interface Base {
  tip: string;
  /** Commits of the berth's whose changes it has by a squash, though they are not in its history. */
  absorbed: string[];
  /** Its files, with those commits as further parents, so that a merge does not bring their changes a second time. */
  merging: string;
}

/**
 * One berth's refs in the host's repository:
 *
 * - `head` and `work`: its commits and its working tree, when they were last looked at;
 * - `saved/BRANCH`: where Berth last put that branch of the user's;
 * - `joined/BRANCH`: the last commit on it that Berth did not put there;
 * - `squashed/COMMIT`: the commit of the berth's whose changes COMMIT holds. It is written before the branch moves,
 *   and counts only while a branch has COMMIT, so a landing that is cut off or undone leaves no false record.
 */
export class Ledger {
  readonly repository: Repository;
  readonly namespace: string;

  constructor(repository: Repository, namespace: string) {
    this.repository = repository;
    this.namespace = namespace;
  }

  /** By the part of their names that follows `folder`. */
  async read(folder = ""): Promise<Map<string, string>> {
    const prefix = `${this.namespace}/${folder}`;
    return new Map([...(await this.repository.refs(prefix))].map(([ref, id]) => [ref.slice(prefix.length), id]));
  }

  write(entries: Record<string, string | undefined>): Promise<void> {
    const changes = Object.entries(entries).map(([name, id]) => [`${this.namespace}/${name}`, id]);
    return this.repository.setRefs(Object.fromEntries(changes));
  }

  async clear(): Promise<void> {
    await this.write(Object.fromEntries([...(await this.read()).keys()].map((name) => [name, undefined])));
  }

  /** The berth's commits that were squashed into the history of one of these tips. */
  async absorbedBy(tips: string[]): Promise<string[]> {
    const squashed = await this.read("squashed/");
    const held = await this.repository.heldAmong([...squashed.keys()], tips);
    return [...squashed].flatMap(([squash, own]) => (held.has(squash) ? own : []));
  }

  async baseAt(tip: string): Promise<Base> {
    const absorbed = await this.absorbedBy([tip]);
    const parents = [tip, ...absorbed];
    const merging = absorbed.length > 0 ? await scratchCommit(this.repository, `${tip}^{tree}`, parents) : tip;
    return { tip, absorbed, merging };
  }
}
