import { Header, type HeaderData } from "tar/header";
import { bytesOf, type Entry, type RawName, rawName, textOf } from "./entry.ts";
import { badArchive } from "./failure.ts";

// Entries to a tar stream and back. Only the header block is the tar package's: its streams lose names that are not
// UTF-8 or hold a newline, and unpack compressed input unasked.

const BLOCK = 512;
const BATCH_BYTES = 64 << 10;
const MAX_EXTENSION_BYTES = 64 << 10;
const MAX_PADDING_BYTES = 1 << 20;
const MAX_PATH_BYTES = 4096;
const FITS_HEADER = /^[ -~]{0,99}$/;
const TYPES = { file: "File", folder: "Directory", link: "SymbolicLink", hardLink: "Link", other: "FIFO" } as const;

const paddingAfter = (size: number): number => (BLOCK - (size % BLOCK)) % BLOCK;

function headerBlock(data: HeaderData): Buffer {
  const block = Buffer.alloc(BLOCK);
  new Header(data).encode(block);
  return block;
}

function paxRecord(key: string, value: RawName): string {
  const rest = ` ${key}=${value}\n`;
  // The length counts its own digits.
  return `${rest.length + `${rest.length + `${rest.length}`.length}`.length}${rest}`;
}

function* headersOf(entry: Entry): Generator<Buffer> {
  const { mode, uid, gid, modifiedMs } = entry;
  const path = entry.path.join("/") || ".";
  const linkpath = entry.type === "link" ? entry.target : entry.type === "hardLink" ? entry.original.join("/") : "";
  const seconds = Math.floor(Math.max(modifiedMs, 0) / 1000);
  const records = [
    FITS_HEADER.test(path) ? "" : paxRecord("path", path),
    FITS_HEADER.test(linkpath) ? "" : paxRecord("linkpath", linkpath),
    seconds * 1000 === modifiedMs ? "" : paxRecord("mtime", (modifiedMs / 1000).toFixed(6)),
  ].join("");
  if (records) {
    yield headerBlock({ path: "PaxHeader", type: "ExtendedHeader", mode: 0o644, size: records.length });
    yield bytesOf(records + "\0".repeat(paddingAfter(records.length)));
  }
  const short = (name: RawName) => (FITS_HEADER.test(name) ? name : "PaxName");
  const size = entry.type === "file" ? entry.size : 0;
  const mtime = new Date(seconds * 1000);
  yield headerBlock({
    path: short(path),
    linkpath: short(linkpath),
    type: TYPES[entry.type],
    mode,
    uid,
    gid,
    size,
    mtime,
  });
}

/** Small files are sent many at a time. */
export async function* toArchive(entries: AsyncIterable<Entry>): AsyncGenerator<Buffer> {
  let [batch, length] = [[] as Buffer[], 0];
  function* add(chunks: Iterable<Buffer>): Generator<Buffer> {
    for (const chunk of chunks) {
      batch.push(chunk);
      length += chunk.length;
      if (length < BATCH_BYTES) continue;
      yield batch.length === 1 ? chunk : Buffer.concat(batch);
      [batch, length] = [[], 0];
    }
  }
  for await (const entry of entries) {
    yield* add(headersOf(entry));
    if (entry.type !== "file") continue;
    for await (const chunk of entry.content) yield* add([chunk]);
    yield* add([Buffer.alloc(paddingAfter(entry.size))]);
  }
  yield Buffer.concat([...batch, Buffer.alloc(2 * BLOCK)]);
}

class Reader {
  /** How many bytes have been read. */
  position = 0;
  readonly #source: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(source: AsyncIterator<Buffer>) {
    this.#source = source;
  }

  async *until(end: number): AsyncGenerator<Buffer> {
    while (this.position < end) {
      if (this.#rest.length === 0) {
        const next = await this.#source.next();
        if (next.done) throw badArchive("is cut short");
        this.#rest = next.value;
      }
      const chunk = this.#rest.subarray(0, end - this.position);
      this.#rest = this.#rest.subarray(chunk.length);
      this.position += chunk.length;
      yield chunk;
    }
  }

  async take(length: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.until(this.position + length)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  async skipTo(end: number): Promise<void> {
    for await (const _ of this.until(end));
  }

  /** Reads the zeros that pad an archive. */
  async finish(): Promise<void> {
    for (let left = MAX_PADDING_BYTES, chunk = this.#rest; ; ) {
      left -= chunk.length;
      if (left < 0 || chunk.some(Boolean)) throw badArchive("goes on after its end");
      const next = await this.#source.next();
      if (next.done) return;
      chunk = next.value;
    }
  }
}

function readHeader(block: Buffer): Header {
  try {
    const header = new Header(block);
    if (header.cksumValid || header.nullBlock) return header;
  } catch {
    // One of its numbers is out of range.
  }
  throw badArchive("has a damaged header");
}

function readPax(text: RawName, into: Map<string, RawName>): void {
  for (let rest = text; rest; ) {
    const length = Number.parseInt(rest, 10);
    const [, key, value = ""] = /^\d+ ([^=]+)=(.*)\n$/s.exec(rest.slice(0, length)) ?? [];
    if (!key) throw badArchive("has a damaged header");
    if (["path", "linkpath", "size", "uid", "gid", "mtime"].includes(key)) into.set(key, value);
    rest = rest.slice(length);
  }
}

function pathOf(name: RawName): RawName[] {
  const parts = name.split("/").filter((part) => part !== "" && part !== ".");
  if (name.startsWith("/") || parts.includes("..")) throw badArchive(`names ${textOf(name)}, which lies outside it`);
  if (name.includes("\0") || name.length > MAX_PATH_BYTES) throw badArchive(`has an impossible name: ${textOf(name)}`);
  return parts;
}

function entryOf(header: Header, extended: Map<string, RawName>, reader: Reader): Entry & { size: number } {
  const whole = (key: "size" | "uid" | "gid", max: number): number => {
    const value = Number(extended.get(key) ?? header[key] ?? 0);
    if (Number.isInteger(value) && value >= 0 && value <= max) return value;
    throw badArchive(`has an impossible ${key}`);
  };
  const modifiedMs = extended.has("mtime") ? Number(extended.get("mtime")) * 1000 : (header.mtime?.getTime() ?? 0);
  if (Number.isNaN(new Date(modifiedMs).getTime())) throw badArchive("has an impossible time");
  const common = {
    path: pathOf(extended.get("path") ?? rawName(header.path ?? "")),
    mode: (header.mode ?? 0) & 0o7777,
    uid: whole("uid", 2 ** 32 - 2),
    gid: whole("gid", 2 ** 32 - 2),
    size: whole("size", Number.MAX_SAFE_INTEGER),
    modifiedMs,
  };
  const target = extended.get("linkpath") ?? rawName(header.linkpath ?? "");
  switch (header.type) {
    case "File":
    case "OldFile":
    case "ContiguousFile":
      return { ...common, type: "file", content: reader.until(reader.position + common.size) };
    case "Directory":
      return { ...common, type: "folder" };
    case "SymbolicLink":
      if (target === "" || target.includes("\0")) throw badArchive("has a link with an impossible target");
      return { ...common, type: "link", target };
    case "Link":
      return { ...common, type: "hardLink", original: pathOf(target) };
    default:
      return { ...common, type: "other" };
  }
}

/** Trusts nothing. It ends only after the archive's end mark and the source's own end. */
export async function* fromArchive(source: AsyncIterable<Buffer>): AsyncGenerator<Entry> {
  const reader = new Reader(source[Symbol.asyncIterator]());
  const extended = new Map<string, RawName>();
  for (;;) {
    const header = readHeader(await reader.take(BLOCK));
    if (header.nullBlock) break;
    const { type, size = 0 } = header;
    const start = reader.position;
    if (/ExtendedHeader$|^NextFileHasLong/.test(type)) {
      if (size > MAX_EXTENSION_BYTES) throw badArchive("has a header that is too long");
      const text = (await reader.take(size + paddingAfter(size))).toString("latin1", 0, size);
      if (type === "ExtendedHeader") readPax(text, extended);
      if (type === "NextFileHasLongPath") extended.set("path", text.replace(/\0$/, ""));
      if (type === "NextFileHasLongLinkpath") extended.set("linkpath", text.replace(/\0$/, ""));
      continue;
    }
    const entry = entryOf(header, extended, reader);
    extended.clear();
    yield entry;
    await reader.skipTo(start + entry.size + paddingAfter(entry.size));
  }
  await reader.finish();
}
