import { posix } from "node:path";
import { BerthError } from "../../errors.ts";
import type { FileInfo } from "../guest.ts";
import { printable } from "../wire.ts";
import { type RawName, rawName, textOf } from "./entry.ts";

/** One end of a copy: an absolute path as it was written, and what is there. */
export interface End {
  path: string;
  type?: FileInfo["type"];
}

/** Where a copy lands. Without a name, `folder` takes the contents of the source. */
export interface Placement {
  folder: string;
  top: RawName[];
}

/** Keeps a last `/` or `/.`, which mean something to a copy, and `..`, which only the file system can resolve. */
export function absolute(base: string, path: string): string {
  const whole = path.startsWith("/") ? path : `${base}/${path}`;
  return whole.replace(/\/\.\/+$/, "/.").replace(/\/(\.?\/)+/g, "/");
}

/** The path that an archive of this one begins with: its last part, or nothing for `/` and `folder/.`. */
export function topOf(path: string): RawName[] {
  const name = posix.basename(path);
  return ["", ".", ".."].includes(name) ? [] : [rawName(name)];
}

export function pathOf({ folder, top }: Placement): string {
  return [folder.replace(/\/\.?$/, ""), ...top.map(textOf)].join("/") || "/";
}

/** The rules of `cp -R`. */
export function place(source: End, destination: End): Placement {
  const { path, type } = destination;
  if (type === "folder") return { folder: path, top: topOf(source.path) };
  const isFolder = source.type === "folder";
  if (type && isFolder) {
    const message = printable(`Cannot copy the folder ${source.path} onto ${path}: it is not a folder`);
    throw new BerthError("conflict", message, { hint: "Remove it, or choose another destination." });
  }
  const top = topOf(path);
  if (top.length === 0 || (path.endsWith("/") && !isFolder)) {
    const hint = "Make that folder first, or end the destination in the name to give the copy.";
    throw new BerthError("not_found", printable(`There is no folder ${path} to copy into`), { hint });
  }
  return { folder: posix.dirname(path), top };
}
