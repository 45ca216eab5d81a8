import { constants, statSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { BerthError } from "../../errors.ts";
import { printable } from "../wire.ts";
import { bytesOf, type RawName, rawName, textOf } from "./entry.ts";

/** Opens a folder without the right to list it. */
const O_PATH = process.platform === "linux" ? 0o10000000 : 0;

let hasProc: boolean | undefined;

/**
 * A folder that is held open. A berth can write the workspace while the host copies to or from it, and so swap a
 * folder for a link between a check and a write. Node has no openat(2), but a path through /proc does the same.
 */
export class Folder {
  readonly #handle: FileHandle;
  readonly #path: RawName;
  readonly #inode: number;

  private constructor(handle: FileHandle, path: RawName, inode: number) {
    this.#handle = handle;
    this.#path = path;
    this.#inode = inode;
  }

  static async #open(way: Buffer, path: RawName, flags: number): Promise<Folder> {
    const handle = await open(way, O_PATH | constants.O_DIRECTORY | flags);
    const { ino } = await handle.stat();
    hasProc ??= O_PATH !== 0 && statSync(`/proc/self/fd/${handle.fd}`, { throwIfNoEntry: false })?.ino === ino;
    return new Folder(handle, path, ino);
  }

  /** Follows links, as the path is the caller's own. */
  static open(path: string): Promise<Folder> {
    return Folder.#open(Buffer.from(path), rawName(path.replace(/\/+$/, "")), 0);
  }

  /** Follows no link. */
  enter(name: RawName): Promise<Folder> {
    return Folder.#open(this.at(name), `${this.#path}/${name}`, constants.O_NOFOLLOW);
  }

  /** The way to a name in it, or without one to the folder itself. To be used at once. */
  at(name?: RawName): Buffer {
    const below = name === undefined ? "" : `/${name}`;
    if (hasProc) return bytesOf(`/proc/self/fd/${this.#handle.fd}${below}`);
    if (statSync(bytesOf(`${this.#path}/`)).ino === this.#inode) return bytesOf(`${this.#path}${below || "/"}`);
    const hint = "Stop what changes it, and try again.";
    throw new BerthError("conflict", printable(`${this.describe()} was replaced during the copy`), { hint });
  }

  /** The path of something below it, for people. */
  describe(...path: RawName[]): string {
    return textOf([this.#path, ...path].join("/")) || "/";
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}
