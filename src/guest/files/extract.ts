import * as fs from "node:fs";
import { chmod, chown, lchown, link, lstat, lutimes, mkdir, symlink, unlink, utimes } from "node:fs/promises";
import { promisify } from "node:util";
import { BerthError, hasCode } from "../../errors.ts";
import { printable } from "../wire.ts";
import { partialName, type Writer, writeChunks } from "./content.ts";
import { bytesOf, type Entry, type RawName, textOf } from "./entry.ts";
import { badArchive, trying } from "./failure.ts";
import { Folder } from "./folder.ts";
import { paced, SMALL_BYTES } from "./pace.ts";

/** Without one, what is new belongs to whoever makes it, and a file that is replaced keeps its owner if it can. */
export type Owner = "archive" | { uid: number; gid: number };

const SET_ID = 0o6000;

/** A folder on the way to the entry at hand. One that this copy `made` gets its mode and time once it is filled. */
interface Level {
  name: RawName;
  folder: Folder;
  made?: Entry;
}

/** Node takes a negative number for the present time. */
const timeOf = ({ modifiedMs }: Entry): number | Date => (modifiedMs < 0 ? new Date(modifiedMs) : modifiedMs / 1000);

const writev = promisify(fs.writev);
const writerOf = (file: number): Writer => ({ writev: (chunks, position) => writev(file, chunks, position) });

/**
 * Nothing is ever opened through a link, or written in place: each folder on the way is entered without following
 * links, and all else is made under a new name and then renamed.
 */
class Extraction {
  readonly #root: Folder;
  readonly #owner?: Owner;
  readonly #levels: Level[] = [];
  /** The inodes of the files made so far, which are all that a hard link may name. */
  readonly #files = new Set<number>();

  constructor(root: Folder, owner: Owner | undefined) {
    this.#root = root;
    this.#owner = owner;
  }

  get #here(): Folder {
    return this.#levels.at(-1)?.folder ?? this.#root;
  }

  async #giveAway(entry: Entry, change: (uid: number, gid: number) => unknown): Promise<void> {
    if (!this.#owner) return;
    const { uid, gid } = this.#owner === "archive" ? entry : this.#owner;
    await trying(`give owner ${uid}:${gid} to`, this.#root.describe(...entry.path), () => change(uid, gid));
  }

  /** Leaves the folders below this depth. */
  async leave(depth: number): Promise<void> {
    while (this.#levels.length > depth) {
      const { folder, made } = this.#levels.pop() as Level;
      await trying("write", folder.describe(), async () => {
        if (!made) return;
        await chmod(folder.at(), made.mode);
        await utimes(folder.at(), new Date(), timeOf(made));
        await this.#giveAway(made, (uid, gid) => chown(folder.at(), uid, gid));
      }).finally(() => folder.close());
    }
  }

  /** After a failure, which is the one to report. */
  async abandon(): Promise<void> {
    while (this.#levels.length > 0) await this.leave(0).catch(() => {});
  }

  /** A folder that exists keeps its mode and owner. */
  async #enter(name: RawName, entry?: Entry): Promise<void> {
    const here = this.#here;
    let made = entry;
    try {
      await mkdir(here.at(name), entry ? 0o700 : 0o777);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
      made = undefined;
    }
    try {
      this.#levels.push({ name, folder: await here.enter(name), made });
    } catch (cause) {
      if (!hasCode(cause, "ENOTDIR", "ELOOP")) throw cause;
      const message = printable(`Cannot copy a folder onto ${here.describe(name)}: it is a file or a link`);
      throw new BerthError("conflict", message, { hint: "Remove it, or choose another destination.", cause });
    }
  }

  async #goTo(path: RawName[]): Promise<void> {
    const parting = this.#levels.findIndex(({ name }, depth) => name !== path[depth]);
    if (parting !== -1) await this.leave(parting);
    for (const name of path.slice(this.#levels.length)) await this.#enter(name);
  }

  #keepOwnerOfReplaced({ path }: Entry, file: number): void {
    if (this.#owner || this.#levels.at(-1)?.made) return;
    try {
      const old = fs.lstatSync(this.#here.at(path.at(-1)), { throwIfNoEntry: false });
      if (old?.isFile()) fs.fchownSync(file, old.uid, old.gid);
    } catch (error) {
      if (!hasCode(error, "EPERM", "EINVAL", "ENOTSUP")) throw error;
    }
  }

  async #makeFile(entry: Entry & { type: "file" }, name: RawName): Promise<void> {
    const file = fs.openSync(this.#here.at(name), "wx", 0o600);
    try {
      if (entry.size > SMALL_BYTES) await writeChunks(writerOf(file), entry.content);
      else for await (const chunk of entry.content) fs.writeFileSync(file, chunk);
      // Once it is given away it may not be ours to change, but giving it away clears the set-id bits.
      const mode = this.#owner ? entry.mode & ~SET_ID : entry.mode;
      fs.fchmodSync(file, mode);
      fs.futimesSync(file, new Date(), timeOf(entry));
      await this.#giveAway(entry, (uid, gid) => fs.fchownSync(file, uid, gid));
      if (mode !== entry.mode) fs.fchmodSync(file, entry.mode);
      this.#keepOwnerOfReplaced(entry, file);
      this.#files.add(fs.fstatSync(file).ino);
    } finally {
      fs.closeSync(file);
    }
  }

  async #makeHardLink(original: RawName[], name: RawName): Promise<void> {
    const refusal = () => badArchive(`links to ${textOf(original.join("/"))}, which is not one of its files`);
    const check = async (path: Buffer): Promise<void> => {
      const stats = await lstat(path);
      if (!stats.isFile() || !this.#files.has(stats.ino)) throw refusal();
    };
    const way: Folder[] = [];
    try {
      for (const part of original.slice(0, -1)) way.push(await (way.at(-1) ?? this.#root).enter(part));
      const source = (way.at(-1) ?? this.#root).at(original.at(-1) ?? ".");
      await check(source);
      await link(source, this.#here.at(name));
      await check(this.#here.at(name));
    } catch (error) {
      throw hasCode(error, "ENOENT", "ENOTDIR", "ELOOP") ? refusal() : error;
    } finally {
      for (const folder of way) await folder.close();
    }
  }

  async #make(entry: Entry, name: RawName): Promise<void> {
    if (entry.type === "file") return this.#makeFile(entry, name);
    if (entry.type === "hardLink") return this.#makeHardLink(entry.original, name);
    if (entry.type !== "link") {
      const message = `Cannot make ${this.#root.describe(...entry.path)}: it is a device, a socket or a pipe`;
      throw new BerthError("unsupported", printable(message), { hint: "Leave it out." });
    }
    await symlink(bytesOf(entry.target), this.#here.at(name));
    await lutimes(this.#here.at(name), new Date(), timeOf(entry));
    await this.#giveAway(entry, (uid, gid) => lchown(this.#here.at(name), uid, gid));
  }

  async add(entry: Entry): Promise<void> {
    const name = entry.path.at(-1);
    if (name === undefined) {
      if (entry.type === "folder") return;
      throw badArchive("has an entry without a name");
    }
    await this.#goTo(entry.path.slice(0, -1));
    if (entry.type === "folder") return this.#enter(name, entry);
    const partial = partialName();
    const dropPartial = async () => unlink(this.#here.at(partial));
    try {
      await this.#make(entry, partial);
      fs.renameSync(this.#here.at(partial), this.#here.at(name));
    } catch (error) {
      await dropPartial().catch(() => {});
      throw error;
    }
    // A rename onto another name of the same file does nothing.
    if (entry.type === "hardLink") await dropPartial().catch(() => {});
  }
}

/** Makes these entries in a folder, and nothing outside it. What has one's name is replaced, unless it is a folder. */
export async function extract(entries: AsyncIterable<Entry>, folder: string, owner?: Owner): Promise<void> {
  const root = await trying("write to", folder, () => Folder.open(folder));
  const extraction = new Extraction(root, owner);
  try {
    for await (const entry of paced(entries))
      await trying("write", root.describe(...entry.path), () => extraction.add(entry));
    await extraction.leave(0);
  } finally {
    await extraction.abandon();
    await root.close();
  }
}
