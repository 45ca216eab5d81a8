import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { Parser, type ReadEntry } from "tar";
import { BerthError, hasCode, messageOf } from "../../errors.ts";

const LIMITS = { bytes: 256 * 2 ** 20, entries: 20_000 };

type Member = { kind: "folder" } | { kind: "file"; data: Buffer; mode: number } | { kind: "link"; target: string };

const isGzip = (bytes: Buffer): boolean => bytes[0] === 0x1f && bytes[1] === 0x8b;
const partsOf = (path: string): string[] => path.split("/").filter((part) => part !== "" && part !== ".");
const quote = (path: string): string => JSON.stringify(path.slice(0, 200));

function pathOf(name: string): string {
  const parts = partsOf(name);
  if (name.startsWith("/") || parts.includes("..")) throw new Error(`${quote(name)} lies outside the Feature`);
  return parts.join("/");
}

/** A link may go up first, and no higher than the top, then only down. So no chain of links can lead out. */
export function staysInside(path: string, target: string): boolean {
  const parts = partsOf(target);
  const ups = parts.lastIndexOf("..") + 1;
  return /^[^/]/.test(target) && ups < partsOf(path).length && parts.slice(0, ups).every((part) => part === "..");
}

function memberOf(entry: ReadEntry, data: Buffer, earlier: Map<string, Member>): Member {
  const { type, path, linkpath = "", mode = 0 } = entry;
  if (type === "Directory") return { kind: "folder" };
  if (type === "File" || type === "OldFile") return { kind: "file", data, mode: mode & 0o100 ? 0o755 : 0o644 };
  if (type === "SymbolicLink" && staysInside(path, linkpath)) return { kind: "link", target: linkpath };
  const original = type === "Link" ? earlier.get(pathOf(linkpath)) : undefined;
  if (original?.kind === "file") return original;
  const isLink = type === "Link" || type === "SymbolicLink";
  throw new Error(`${quote(path)} ${isLink ? "links to outside the Feature" : "is not a file, folder or link"}`);
}

function readMembers(archive: Buffer, limits: typeof LIMITS): Promise<Map<string, Member>> {
  const tar = isGzip(archive) ? gunzipSync(archive, { maxOutputLength: limits.bytes }) : archive;
  // The parser would inflate a second wrapping by itself, with no limit.
  if (isGzip(tar) || tar.toString("latin1", 257, 262) !== "ustar") throw new Error("it is not a tar archive");

  return new Promise((resolve, reject) => {
    const members = new Map<string, Member>();
    let [bytes, entries] = [0, 0];
    const add = (entry: ReadEntry, data: Buffer): void => {
      try {
        const member = memberOf(entry, data, members);
        bytes += member.kind === "file" ? member.data.length : 0;
        if (++entries > limits.entries) throw new Error(`it has more than ${limits.entries} entries`);
        if (bytes > limits.bytes) throw new Error(`it holds more than ${limits.bytes} bytes`);
        members.set(pathOf(entry.path), member);
      } catch (error) {
        reject(error);
      }
    };
    const parser = new Parser({ strict: true, brotli: false, zstd: false });
    parser.on("entry", (entry: ReadEntry) => {
      const chunks: Buffer[] = [];
      entry.on("end", () => add(entry, Buffer.concat(chunks))).on("data", (chunk) => chunks.push(chunk));
    });
    parser.on("ignoredEntry", (entry: ReadEntry) => add(entry, Buffer.alloc(0)));
    parser.on("error", reject).on("end", () => resolve(members));
    parser.end(tar);
  });
}

/** Every folder is made before any link, and nothing is replaced, so no write can pass through a link. */
function writeMembers(members: Map<string, Member>, folder: string): void {
  for (const [path, { kind }] of members) {
    mkdirSync(join(folder, kind === "folder" ? path : dirname(path)), { recursive: true });
  }
  for (const [path, member] of members) {
    if (member.kind === "file") writeFileSync(join(folder, path), member.data, { mode: member.mode, flag: "wx" });
    else if (member.kind === "link") symlinkSync(member.target, join(folder, path));
  }
}

/** Unpacks a tar archive, gzipped or not, that nobody vouches for, into an empty folder. */
export async function unpack(archive: Buffer, folder: string, subject: string, limits = LIMITS): Promise<void> {
  const refuse = (problem: string) =>
    new BerthError("registry_failed", `The archive of ${subject} was refused: ${problem}`, {
      hint: "Check that the id names a Feature, and tell its publisher if so.",
    });
  let members: Map<string, Member>;
  try {
    members = await readMembers(archive, limits);
  } catch (error) {
    throw refuse(
      hasCode(error, "ERR_BUFFER_TOO_LARGE") ? `it holds more than ${limits.bytes} bytes` : messageOf(error),
    );
  }
  try {
    writeMembers(members, folder);
  } catch (error) {
    if (hasCode(error, "EEXIST", "ENOTDIR", "EISDIR")) throw refuse("two of its entries claim the same path");
    if (hasCode(error, "ENAMETOOLONG", "EILSEQ", "ERR_INVALID_ARG_VALUE"))
      throw refuse("a name in it cannot be stored");
    throw error;
  }
}
