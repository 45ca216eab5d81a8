import type { Warning } from "../../events.ts";
import { printable } from "../wire.ts";
import { type Entry, type RawName, textOf } from "./entry.ts";
import { badArchive } from "./failure.ts";

// What the host does to entries on their way, in either direction.

const SET_ID = 0o6000;
const MAX_WARNINGS = 10;

export interface Tally {
  /** Files and links. Folders are not counted. */
  files: number;
  bytes: number;
  /** Devices, sockets and named pipes, which are left out. */
  skipped: number;
}

/** Gives a tree another name. An entry that is no part of it would land beside the destination, and is refused. */
export async function* renamed(entries: AsyncIterable<Entry>, from: RawName[], to: RawName[]): AsyncGenerator<Entry> {
  const move = (path: RawName[]): RawName[] => {
    if (from.every((name, depth) => name === path[depth])) return [...to, ...path.slice(from.length)];
    throw badArchive(`holds ${textOf(path.join("/")) || "."}, which was not asked for`);
  };
  for await (const entry of entries) {
    const path = move(entry.path);
    // The folder that takes the contents stays as it is.
    if (path.length === 0 && entry.type === "folder") continue;
    yield entry.type === "hardLink" ? { ...entry, path, original: move(entry.original) } : { ...entry, path };
  }
}

export async function* withoutSetId(entries: AsyncIterable<Entry>): AsyncGenerator<Entry> {
  for await (const entry of entries) yield { ...entry, mode: entry.mode & ~SET_ID };
}

/** Counts what passes, and leaves out what cannot be copied. */
export async function* tallied(
  entries: AsyncIterable<Entry>,
  tally: Tally,
  warn: (warning: Warning) => void,
): AsyncGenerator<Entry> {
  for await (const entry of entries) {
    if (entry.type === "other") {
      const name = printable(textOf(entry.path.join("/")));
      tally.skipped++;
      if (tally.skipped <= MAX_WARNINGS) warn({ message: `Left out ${name}: it is a device, a socket or a pipe` });
      continue;
    }
    if (entry.type !== "folder") tally.files++;
    if (entry.type === "file") tally.bytes += entry.size;
    yield entry;
  }
  if (tally.skipped > MAX_WARNINGS) warn({ message: `Left out ${tally.skipped - MAX_WARNINGS} more of those` });
}
