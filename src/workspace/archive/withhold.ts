import { posix } from "node:path";
import { fromArchive, toArchive } from "../../guest/files/archive.ts";
import { type Entry, type RawName, textOf } from "../../guest/files/entry.ts";
import type { Blob, Blobs } from "../checkpoints/blobs.ts";
import { textAt, trackedIn, withFile } from "../checkpoints/git-files.ts";
import type { LeftOut, SavedVolume } from "../checkpoints/manifest.ts";
import { type Item, isBelow, type Tree } from "../checkpoints/tree.ts";

/** From a home folder. */
const LOGINS = [
  ".claude/.credentials.json",
  ".claude.json",
  ".codex/auth.json",
  ".gemini/oauth_creds.json",
  ".gemini/gemini-credentials.json",
  ".gemini/google_accounts.json",
  ".gemini/.env",
  ".local/share/opencode/auth.json",
  ".aider/oauth-keys.env",
  ".config/gh/hosts.yml",
  ".git-credentials",
  ".netrc",
];
const ENV_FILE = /(^|\/)(\.env(\.(?!example$|sample$|template$)[^/]+)?|[^/]*\.env|\.?devcontainer\.local\.json)$/;
const GIT_CONFIG = /(^|\/)\.git\/(modules\/.+\/)?config$/;
const SET_ID = 0o6000;

function globPattern(glob: string): RegExp {
  const parts: Record<string, string> = { "**/": "(.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]" };
  return new RegExp(`(^|/)${glob.replace(/\*\*\/?|[*?]|[.+^${}()|\\]/g, (part) => parts[part] ?? `\\${part}`)}(/|$)`);
}

export interface Private {
  /** Absolute paths in containers that hold what the user, or the config, had copied in from the host. */
  copied: string[];
  /** The ignored files that a branch gets a copy of. */
  globs: string[];
}

/** Takes out of saved files what must not leave the machine, and keeps a list of it. */
export class Withholder {
  readonly leftOut: LeftOut[] = [];
  readonly #blobs: Blobs;
  readonly #copied: string[];
  readonly #globs: RegExp[];

  constructor(blobs: Blobs, { copied, globs }: Private) {
    this.#blobs = blobs;
    this.#copied = copied;
    this.#globs = globs.map(globPattern);
  }

  /** `path` is as a container sees it. */
  #why(path: string): string | undefined {
    if (LOGINS.some((login) => path.endsWith(`/${login}`))) return "it holds a login";
    return this.#copied.some((copy) => isBelow(copy, path)) ? "it was copied in from the host" : undefined;
  }

  #withholds(name: string, reason: string | undefined): boolean {
    if (reason && !this.leftOut.some((one) => one.name === name)) this.leftOut.push({ kind: "file", name, reason });
    return reason !== undefined;
  }

  async *#passing(
    entries: AsyncIterable<Entry>,
    pathsOf: (path: RawName[]) => string[],
    keepsOthers: boolean,
  ): AsyncGenerator<Entry> {
    const withheld = new Set<RawName>();
    for await (const entry of entries) {
      const paths = pathsOf(entry.path);
      const reason =
        (entry.type === "other" && !keepsOthers ? "it is a pipe or a device" : undefined) ??
        (entry.type === "hardLink" && withheld.has(entry.original.join("/"))
          ? "it is a link to a file that is left out"
          : undefined) ??
        (entry.type === "folder" ? undefined : paths.map((path) => this.#why(path)).find(Boolean));
      if (this.#withholds(paths[0] ?? "", reason)) withheld.add(entry.path.join("/"));
      else yield entry;
    }
  }

  /** A layer is written anew only if it has to be, since that loses its extended attributes. */
  async layer(layer: Blob): Promise<Blob> {
    const pathOf = (path: RawName[]) => `/${textOf(path.join("/"))}`;
    const entries = () => fromArchive(this.#blobs.read(layer));
    for await (const { type, path } of entries()) {
      if (type !== "folder" && this.#why(pathOf(path)))
        return this.#blobs.addStream(toArchive(this.#passing(entries(), (one) => [pathOf(one)], false)));
    }
    return layer;
  }

  async volume(volume: SavedVolume): Promise<SavedVolume> {
    const pathsOf = (path: RawName[]) =>
      volume.mounts.map(({ target }) => posix.join(target, textOf(path.slice(1).join("/"))));
    const entries = this.#passing(fromArchive(this.#blobs.read(volume.content)), pathsOf, false);
    return { ...volume, content: await this.#blobs.addStream(toArchive(entries)) };
  }

  /** `place` is where a container has the folder. A tracked file is in the history anyway, and stays. */
  tree(tree: Tree, place: string): Tree {
    const isTracked = trackedIn(tree, this.#blobs);
    const why = ({ path, type }: Item): string | undefined => {
      if (type === "folder" || isBelow(".git", path)) return undefined;
      const isEnv = ENV_FILE.test(path) || this.#globs.some((glob) => glob.test(textOf(path)));
      const reason = isEnv ? "it is an env file" : this.#why(posix.join(place, textOf(path)));
      return reason && !isTracked(path) ? reason : undefined;
    };
    let kept: Tree = { items: tree.items.filter((item) => !this.#withholds(textOf(item.path), why(item))), spared: [] };
    for (const { path } of kept.items.filter((item) => GIT_CONFIG.test(item.path))) {
      const config = textAt(kept, this.#blobs, path) ?? "";
      const plain = config
        .replace(/(https?:\/\/)[^/\s]*@/g, "$1")
        .replace(/^\s*(extraheader|password|helper)\s*=.*\n?/gim, "");
      if (this.#withholds(`the logins in ${textOf(path)}`, plain === config ? undefined : "they are yours"))
        kept = withFile(kept, this.#blobs, path, plain);
    }
    const items = kept.items.map(
      (item): Item => ({ ...item, mode: item.mode & ~SET_ID, ...(item.type === "file" && { stamp: undefined }) }),
    );
    return { items, spared: [] };
  }
}
