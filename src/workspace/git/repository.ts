import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { Readable } from "node:stream";
import { BerthError, hasCode, messageOf } from "../../errors.ts";
import { linesOf, startOf } from "./bytes.ts";

type Variables = Readonly<Record<string, string | undefined>>;
export type Config = [key: string, value: string][];

export const OBJECT_ID = /^[0-9a-f]{40}([0-9a-f]{24})?$/;

const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;
const MAX_COMPLAINT_BYTES = 4096;
/** A hook or an alias that calls Berth has these set, for a repository that may be another. */
const PLACE_VARIABLES =
  /^GIT_(DIR|COMMON_DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|NAMESPACE|PREFIX|PROTOCOL|DIFF_OPTS|\w+_PATHSPECS)$/;
/** Hooks and monitors may be files of the tree, and so of the berth's writing. */
const RUNS_NOTHING: Config = [
  ["core.hooksPath", "/dev/null"],
  ["core.fsmonitor", "false"],
  ["submodule.recurse", "false"],
  ["gc.auto", "0"],
  ["maintenance.auto", "false"],
  ["log.showSignature", "false"],
  ["core.filesRefLockTimeout", "5000"],
];

export interface RunOptions {
  input?: string | AsyncIterable<Buffer>;
  config?: Config;
  env?: Variables;
  /** Output beyond this is dropped, and git is ended. Without it, more than 64 MiB is a failure. */
  maxBytes?: number;
}

export interface Outcome {
  status: number;
  output: string;
  complaint: string;
  truncated: boolean;
}

export function gitFailure(args: string[], complaint: string): BerthError {
  return new BerthError("runtime_failed", `git ${args[0]} failed on the host: ${complaint.trim() || "it was killed"}`);
}

/** A repository of the user's, in which the host's git may run. Never a berth's clone. */
export class Repository {
  readonly folder: string;
  readonly #env: Variables;
  readonly #signal?: AbortSignal;
  #common?: Promise<string>;

  constructor(folder: string, env: Variables, signal?: AbortSignal) {
    this.folder = folder;
    this.#env = Object.fromEntries(Object.entries(env).filter(([name]) => !PLACE_VARIABLES.test(name)));
    this.#signal = signal;
  }

  /** Another worktree, or a submodule. */
  at(folder: string): Repository {
    return new Repository(folder, this.#env, this.#signal);
  }

  /** Settings go by variables, since `-c` cannot carry a name with "=" in it. */
  variables({ config = [], env }: RunOptions = {}): Variables {
    const first = Number(this.#env.GIT_CONFIG_COUNT) || 0;
    const settings = [...RUNS_NOTHING, ...config];
    const pairs = settings.flatMap(([key, value], index) => [
      [`GIT_CONFIG_KEY_${first + index}`, key],
      [`GIT_CONFIG_VALUE_${first + index}`, value],
    ]);
    return {
      ...this.#env,
      ...Object.fromEntries(pairs),
      GIT_CONFIG_COUNT: String(first + settings.length),
      GIT_CEILING_DIRECTORIES: resolve(this.folder, ".."),
      GIT_NO_REPLACE_OBJECTS: "1",
      GIT_TERMINAL_PROMPT: "0",
      LC_ALL: "C",
      ...env,
    };
  }

  /** In a session of its own, so that what kills Berth's process group leaves no lock file of git's behind. */
  async start(args: string[], options: RunOptions = {}): Promise<ChildProcessWithoutNullStreams> {
    this.#signal?.throwIfAborted();
    const child = spawn("git", args, { cwd: this.folder, env: this.variables(options), detached: true });
    try {
      if (child.pid === undefined) await once(child, "spawn");
    } catch (cause) {
      const reason = hasCode(cause, "ENOENT") ? "git is not on the PATH, or the folder is gone" : messageOf(cause);
      const hint = "Install git, and put the repository back if it has moved.";
      throw new BerthError("runtime_unavailable", `Cannot run git in ${this.folder}: ${reason}`, { hint, cause });
    }
    const end = () => child.kill();
    this.#signal?.addEventListener("abort", end);
    child.once("close", () => this.#signal?.removeEventListener("abort", end)).stdin.on("error", () => {});
    return child;
  }

  async attempt(args: string[], options: RunOptions = {}): Promise<Outcome> {
    const { input = "", maxBytes = MAX_OUTPUT_BYTES } = options;
    const child = await this.start(args, options);
    if (typeof input === "string") child.stdin.end(input);
    else
      Readable.from(input)
        .on("error", () => child.stdin.end())
        .pipe(child.stdin);
    const chunks: Buffer[] = [];
    let size = 0;
    child.stdout.on("data", (chunk: Buffer) => {
      if (size <= maxBytes) chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) child.kill();
    });
    const [[status], complaint] = await Promise.all([once(child, "close"), startOf(child.stderr, MAX_COMPLAINT_BYTES)]);
    this.#signal?.throwIfAborted();
    const truncated = size > maxBytes;
    if (truncated && options.maxBytes === undefined) throw gitFailure(args, "its output is over 64 MiB");
    const output = Buffer.concat(chunks).toString("utf8", 0, maxBytes);
    return { status: truncated ? 0 : (status ?? 128), output, complaint, truncated };
  }

  /** The output, less its last newline. */
  async run(args: string[], options?: RunOptions): Promise<string> {
    const { status, output, complaint } = await this.attempt(args, options);
    if (status !== 0) throw gitFailure(args, complaint);
    return output.replace(/\n$/, "");
  }

  /** For commands that say "no" with status 1. */
  async ask(args: string[]): Promise<string | undefined> {
    const { status, output, complaint } = await this.attempt(args);
    if (status > 1) throw gitFailure(args, complaint);
    return status === 0 ? output.replace(/\n$/, "") : undefined;
  }

  /** The git folder that all worktrees share. */
  commonFolder(): Promise<string> {
    this.#common ??= this.run(["rev-parse", "--git-common-dir"]).then((path) => resolve(this.folder, path));
    return this.#common;
  }

  commitOf(revision: string): Promise<string | undefined> {
    return this.ask(["rev-parse", "--quiet", "--verify", "--end-of-options", `${revision}^{commit}`]);
  }

  async isAncestor(older: string, newer: string): Promise<boolean> {
    return older === newer || (await this.ask(["merge-base", "--is-ancestor", older, newer])) !== undefined;
  }

  /** Object ids by full name. */
  async refs(...prefixes: string[]): Promise<Map<string, string>> {
    const listed = await this.run(["for-each-ref", "--format=%(refname) %(objectname)", "--", ...prefixes]);
    return new Map(linesOf(listed).map((line) => line.split(" ") as [string, string]));
  }

  /** All or none. Undefined deletes a ref. */
  async setRefs(changes: Record<string, string | undefined>): Promise<void> {
    const lines = Object.entries(changes).map(([ref, id]) => (id ? `update ${ref} ${id}\n` : `delete ${ref}\n`));
    if (lines.length > 0) await this.run(["update-ref", "--no-deref", "--stdin"], { input: lines.join("") });
  }

  /** Those of the ids that are commits here. */
  async commitsAmong(ids: string[]): Promise<string[]> {
    if (ids.length === 0) return [];
    const input = `${ids.join("\n")}\n`;
    const types = await this.run(["cat-file", "--batch-check=%(objecttype) %(objectname)"], { input });
    return linesOf(types).flatMap((line) => (line.startsWith("commit ") ? line.slice("commit ".length) : []));
  }

  /** Those of the commits that are here, and that one of `tips` leads to. */
  async heldAmong(commits: string[], tips: string[]): Promise<Set<string>> {
    const present = await this.commitsAmong(commits);
    if (present.length === 0) return new Set();
    const input = `${[...present, ...tips.map((tip) => `^${tip}`)].join("\n")}\n`;
    const loose = new Set(linesOf(await this.run(["rev-list", "--ignore-missing", "--stdin"], { input })));
    return new Set(present.filter((commit) => !loose.has(commit)));
  }
}
