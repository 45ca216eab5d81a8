import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join, posix } from "node:path";
import { Header, Pax } from "tar";
import { BerthError, invalid, messageOf } from "../../errors.ts";
import { staysInside } from "../features/archive.ts";
import { INSTALL_SCRIPT, MANIFEST_FILE } from "../features/feature.ts";
import { type AuthoredFeature, COLLECTION_FILE } from "./collection.ts";

const BLOCK = 512;

type Member =
  | { type: "Directory" }
  | { type: "File"; data: Buffer; executable: boolean }
  | { type: "SymbolicLink"; linkpath: string };

function readMember(root: string, path: string): Member {
  const file = join(root, path);
  const origin = { kind: "file", name: file } as const;
  const stats = lstatSync(file);
  if (stats.isDirectory()) return { type: "Directory" };
  if (stats.isFile()) {
    return { type: "File", data: readFileSync(file), executable: path === INSTALL_SCRIPT || (stats.mode & 0o100) > 0 };
  }
  if (!stats.isSymbolicLink()) throw invalid("This is not a file, a folder or a link", origin, "Remove it.");
  const linkpath = readlinkSync(file);
  if (staysInside(path, linkpath)) return { type: "SymbolicLink", linkpath };
  const hint = "Only the Feature's own folder is packaged. Copy the file into it, or make the link relative.";
  throw invalid(`This link to ${linkpath} leads out of the Feature`, origin, hint);
}

/** By name, without git's files and without the output of an earlier packaging. */
function* readMembers(root: string, folder: string): Generator<[path: string, member: Member]> {
  for (const name of readdirSync(join(root, folder)).sort()) {
    const path = posix.join(folder, name);
    if (name === ".git" || existsSync(join(root, path, COLLECTION_FILE))) continue;
    const member = readMember(root, path);
    yield [path, member];
    if (member.type === "Directory") yield* readMembers(root, path);
  }
}

function encode(name: string, member: Member): Buffer[] {
  const path = `./${name}${member.type === "Directory" && name ? "/" : ""}`;
  const data = member.type === "File" ? member.data : Buffer.alloc(0);
  const linkpath = member.type === "SymbolicLink" ? member.linkpath : undefined;
  const mode = member.type === "File" && !member.executable ? 0o644 : 0o755;
  const header = Buffer.alloc(BLOCK);
  const fields = { path, linkpath, mode, type: member.type, size: data.length, uid: 0, gid: 0, mtime: new Date(0) };
  const extension = new Header(fields).encode(header) ? [new Pax({ path, linkpath }).encode()] : [];
  return [...extension, header, data, Buffer.alloc(-data.length & (BLOCK - 1))];
}

/**
 * A tar archive that depends only on names, contents and executable bits. It is not compressed, as its media type
 * says. `replaced` gives other text for some files.
 */
export function packFolder(folder: string, replaced = new Map<string, string>()): Buffer {
  try {
    const blocks = [...readMembers(folder, "")].flatMap(([path, member]) => {
      const text = replaced.get(path);
      return encode(path, text === undefined ? member : { type: "File", data: Buffer.from(text), executable: false });
    });
    return Buffer.concat([...encode("", { type: "Directory" }), ...blocks, Buffer.alloc(2 * BLOCK)]);
  } catch (cause) {
    if (cause instanceof BerthError) throw cause;
    const hint = "Make every file of the Feature readable.";
    throw new BerthError("config_invalid", `Cannot package ${folder}: ${messageOf(cause)}`, { hint, cause });
  }
}

export function packFeature({ folder, legacyIds, metadata }: AuthoredFeature): Buffer {
  return packFolder(folder, new Map(legacyIds.length > 0 ? [[MANIFEST_FILE, JSON.stringify(metadata, null, 4)]] : []));
}

export function archiveName(id: string): string {
  return `devcontainer-feature-${id}.tgz`;
}
