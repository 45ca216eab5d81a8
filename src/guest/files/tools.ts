import { posix } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { BerthError } from "../../errors.ts";
import type { Process } from "../../runtime/runtime.ts";
import { garbled } from "../frames.ts";
import type { FileInfo } from "../guest.ts";
import { printable } from "../wire.ts";
import { fromArchive, toArchive } from "./archive.ts";
import { partialName } from "./content.ts";
import { bytesOf, type Entry, textOf } from "./entry.ts";
import { fileFailure } from "./failure.ts";
import { INFO, LISTED, PATH } from "./info.ts";
import { topOf } from "./placement.ts";
import type { FileView } from "./view.ts";

// Files where the guest cannot run, with what busybox and coreutils both have.

export type Spawn = (command: string[]) => Promise<Process>;

const MAX_ANSWER_BYTES = 16 << 20;
const MAX_COMPLAINT = 2000;
const TYPES: Record<number, FileInfo["type"]> = { 4: "folder", 8: "file", 10: "link" };
const SYSTEM_ERRORS: [words: string, code: string, errno: number][] = [
  ["No such file", "ENOENT", -2],
  ["Not a directory", "ENOTDIR", -20],
  ["Is a directory", "EISDIR", -21],
  ["Directory not empty", "ENOTEMPTY", -39],
  ["Permission denied", "EACCES", -13],
];

/** Prints the numbers, the name and the target of `$1`, each ended by a zero byte. `$2` is a flag for stat. */
const DESCRIBE = `describe() {
  stat $2 -c '%f %s %u %g %Y %X' "$1" || return
  printf '\\0%s\\0' "\${1##*/}"
  [ -z "$2" ] && [ -L "$1" ] && readlink -n "$1"
  printf '\\0'
}`;

const NO_FOLDER = '[ ! -d "$1" ] || { echo Is a directory >&2; exit 1; }';

/** The content waits in a file named `$2`, and is whole if it ends in that name. `$3` is the mode of a new file. */
const WRITE = `set -e; ${NO_FOLDER}
mkdir -p "\${1%/*}/"
for part in "\${1%/*}/$2" "/tmp/$2" "/dev/shm/$2"; do (umask 77; set -C; : >"$part") 2>/dev/null && break; done
trap 'rm -f "$part"' EXIT
cat >"$part"; [ "$(tail -c "\${#2}" "$part")" = "$2" ]
[ -e "$1" ] || [ -z "$3" ] || { (umask 77; : >"$1"); chmod "$3" "$1"; }
head -c "$(($(stat -c %s "$part") - \${#2}))" "$part" >"$1"`;

async function complaintOf(stderr: Readable): Promise<string> {
  let said = "";
  for await (const chunk of stderr) said = (said + chunk).slice(0, MAX_COMPLAINT);
  return said.trim();
}

function failure(status: number, said: string, verb: string, path: string): unknown {
  const [, code, errno] = SYSTEM_ERRORS.find(([words]) => said.includes(words)) ?? [];
  const isMissingTool = status === 126 || status === 127;
  // tar names the file at fault, which may lie far below the path.
  if (code && !isMissingTool && !said.startsWith("tar:"))
    return fileFailure(Object.assign(new Error(said), { code, errno }), verb, path);
  const hint = 'The guest cannot run there, so files need its sh, tar and coreutils. "berth doctor" says why.';
  const message = printable(`Cannot ${verb} ${path}: ${said || `a command ended with status ${status}`}`);
  return isMissingTool ? new BerthError("unsupported", message, { hint }) : new BerthError("runtime_failed", message);
}

function infosOf(answer: string): FileInfo[] {
  return [...answer.matchAll(/([^\0]*)\0([^\0]*)\0([^\0]*)\0/gy)].map(([, numbers = "", name, target]) => {
    const [rawMode = "", size, uid, gid, modified, accessed] = numbers.split(" ");
    const mode = Number.parseInt(rawMode, 16);
    return {
      name: name ?? "",
      type: TYPES[mode >> 12] ?? "other",
      size: Number(size),
      mode: mode & 0o7777,
      uid: Number(uid),
      gid: Number(gid),
      modifiedMs: Number(modified) * 1000,
      accessedMs: Number(accessed) * 1000,
      ...(target && { target }),
    };
  });
}

/** busybox's tar gives a folder its mode at once, and then cannot fill one that bars writing. */
async function* unsealed(entries: AsyncIterable<Entry>, sealed: Entry[]): AsyncGenerator<Entry> {
  for await (const entry of entries) {
    const isSealed = entry.type === "folder" && (entry.mode & 0o700) !== 0o700;
    if (isSealed) sealed.push(entry);
    yield isSealed ? { ...entry, mode: entry.mode | 0o700 } : entry;
  }
}

class Tools {
  readonly #spawn: Spawn;

  constructor(spawn: Spawn) {
    this.#spawn = spawn;
  }

  /** The output of a script, whose `$1` is the path. It fails at its end if the script did. */
  async stream(verb: string, script: string, args: string[], input?: AsyncIterable<Uint8Array>): Promise<Readable> {
    const process = await this.#spawn(["/bin/sh", "-c", `export LC_ALL=C; ${script}`, "berth", ...args]);
    const ended = Promise.all([process.exitCode, complaintOf(process.stderr)]);
    const feed = Readable.from(input ?? [], { objectMode: false });
    let unread: unknown;
    feed.pipe(process.stdin.on("error", () => {}));
    feed.once("error", (error) => {
      unread = error;
      process.stdin.end();
    });
    async function* chunks(): AsyncGenerator<Buffer> {
      yield* process.stdout.iterator({ destroyOnReturn: false });
      const [status, said] = await ended;
      if (unread) throw unread;
      if (status !== 0) throw failure(status, said, verb, args[0] ?? "files");
    }
    const output = Readable.from(chunks(), { objectMode: false });
    ended.catch((error) => output.destroy(error));
    return output.once("close", () => {
      feed.destroy();
      process.stdout.resume();
      process.kill().catch(() => {});
    });
  }

  async text(...request: Parameters<Tools["stream"]>): Promise<string> {
    const chunks: Buffer[] = [];
    let left = MAX_ANSWER_BYTES;
    for await (const chunk of await this.stream(...request)) {
      chunks.push(chunk);
      left -= chunk.length;
      if (left < 0) throw garbled("an answer that is too long");
    }
    return Buffer.concat(chunks).toString();
  }
}

async function untar(tools: Tools, archive: Readable, folder: string, keepOwner: boolean): Promise<void> {
  const sealed: Entry[] = [];
  const script = `cd "$1" && exec tar -xpf - ${keepOwner ? "--numeric-owner" : "-o"}`;
  await tools.text("write to", script, [folder], toArchive(unsealed(fromArchive(archive), sealed)));
  if (sealed.length === 0) return;
  const pairs = sealed.reverse().map(({ mode, path }) => bytesOf(`${mode.toString(8)}\0./${path.join("/")}\0`));
  await tools.text("write to", 'cd "$1" && exec xargs -0 -n 2 chmod', [folder], Readable.from(pairs));
}

function filesBy(tools: Tools): FileView["files"] {
  return {
    async stat(path, options) {
      const flag = options?.followLinks ? "-L" : "";
      const [found] = infosOf(await tools.text("read", `${DESCRIBE}; describe "$1" $2`, [path, flag]));
      const info = { ...found, name: posix.basename(path) };
      if (!INFO(info)) throw garbled("an unexpected reply");
      return info;
    },
    async list(path) {
      const each = 'for name in * .[!.]* ..?*; do describe "./$name" 2>/dev/null; done; :';
      const infos = infosOf(
        await tools.text("list", `${DESCRIBE}; ls "$1/" >/dev/null && cd "$1" || exit; ${each}`, [path]),
      );
      if (!infos.every(LISTED)) throw garbled("an unexpected reply");
      return infos.sort((a, b) => Buffer.compare(Buffer.from(a.name), Buffer.from(b.name)));
    },
    async read(path) {
      await tools.text("read", `${NO_FOLDER}; head -c 1 "$1" >/dev/null`, [path]);
      return tools.stream("read", 'exec cat "$1"', [path]);
    },
    async write(path, content, options) {
      const mark = partialName();
      if (!(content instanceof Uint8Array)) content.on("error", () => {});
      async function* marked(): AsyncGenerator<Uint8Array> {
        yield* content instanceof Uint8Array ? [content] : content;
        yield Buffer.from(mark);
      }
      await tools.text("write", WRITE, [path, mark, options?.mode?.toString(8) ?? ""], marked());
    },
    async remove(path, options) {
      const script = `if [ -d "$1" ] && [ ! -L "$1" ]; then ${options?.recursive ? "rm -rf" : "rmdir"} "$1"; else rm "$1"; fi`;
      await tools.text("remove", script, [path]);
    },
    async realPath(path) {
      const real = (await tools.text("resolve", 'readlink -f "$1"', [path])).slice(0, -1);
      if (!PATH(real)) throw garbled("an unexpected reply");
      return real;
    },
    pack(path) {
      const [name] = topOf(path);
      const where = name ? [posix.dirname(path), `./${textOf(name)}`] : [path, "."];
      // GNU tar reads backslashes in a name as escapes, unless this variable, which no other reads, says not to.
      return tools.stream("read", 'cd "$2" && TAR_OPTIONS=--no-unquote exec tar -cf - "$3"', [path, ...where]);
    },
    async unpack(folder, options) {
      const archive = new PassThrough();
      const done = untar(tools, archive, folder, options?.owner !== undefined);
      done.catch(() => archive.destroy());
      return { archive, done };
    },
  };
}

/** `spawn` starts commands in the folder where relative paths begin. */
export async function viewByTools(spawn: Spawn): Promise<FileView> {
  const tools = new Tools(spawn);
  const [folder, home] = (await tools.text("reach", 'printf "%s\\0%s" "$PWD" "$HOME"', [])).split("\0");
  if (!PATH(folder)) throw garbled("an unexpected reply");
  return { files: filesBy(tools), folder, home: PATH(home) ? home : "/" };
}
