import { BerthError } from "../errors.ts";

/** A frame is the index of its kind in one byte, a 32-bit length, and that many bytes. */
const KINDS = ["message", "failure", "data", "stderr", "end"] as const;
export type FrameKind = (typeof KINDS)[number];

const HEADER_BYTES = 5;
/** More than the kernel allows a command's arguments and environment. */
export const MAX_MESSAGE_BYTES = 4 << 20;

/** Bytes are passed on as they come, so one frame of `data` or `stderr` may arrive as several. */
export type Frame =
  { kind: "message" | "failure"; value: unknown } | { kind: "data" | "stderr"; bytes: Buffer } | { kind: "end" };

export function garbled(what: string): BerthError {
  const hint = "Something in the container may be tampering with it. Try again, or restart the berth.";
  return new BerthError("runtime_failed", `The guest sent ${what}`, { hint });
}

export function frameHeader(kind: FrameKind, length: number): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header[0] = KINDS.indexOf(kind);
  header.writeUInt32BE(length, 1);
  return header;
}

export function jsonFrame(kind: "message" | "failure", value: unknown): Buffer {
  const text = Buffer.from(JSON.stringify(value ?? null));
  if (text.length > MAX_MESSAGE_BYTES) {
    throw new BerthError("usage", `A message of ${text.length} bytes is too long for the guest`, {
      hint: "Pass large values in a file or on standard input.",
    });
  }
  return Buffer.concat([frameHeader(kind, text.length), text]);
}

export class FrameDecoder {
  readonly #header = Buffer.alloc(HEADER_BYTES);
  #filled = 0;
  #kind: FrameKind = "end";
  #left = 0;
  #text = Buffer.alloc(0);

  /** The frames that this chunk completes. Throws at the first byte that cannot be part of one. */
  *decode(chunk: Buffer): Generator<Frame> {
    for (let offset = 0; offset < chunk.length; ) {
      if (this.#left > 0) {
        const bytes = chunk.subarray(offset, offset + this.#left);
        offset += bytes.length;
        const frame = this.#payload(bytes);
        if (frame) yield frame;
        continue;
      }
      const copied = chunk.copy(this.#header, this.#filled, offset);
      offset += copied;
      this.#filled = (this.#filled + copied) % HEADER_BYTES;
      if (this.#filled === 0 && this.#begin() === "end") yield { kind: "end" };
    }
  }

  #begin(): FrameKind {
    const kind = KINDS[this.#header.readUInt8(0)];
    const length = this.#header.readUInt32BE(1);
    if (kind === undefined) throw garbled("a frame of an unknown kind");
    if (kind === "end" ? length > 0 : length === 0) throw garbled("a frame of the wrong length");
    if (kind === "message" || kind === "failure") {
      if (length > MAX_MESSAGE_BYTES) throw garbled("a message that is too long");
      this.#text = Buffer.allocUnsafe(length);
    }
    this.#kind = kind;
    this.#left = length;
    return kind;
  }

  #payload(bytes: Buffer): Frame | undefined {
    const kind = this.#kind;
    this.#left -= bytes.length;
    if (kind === "data" || kind === "stderr") {
      // A few bytes that wait unread must not keep a whole chunk alive.
      return { kind, bytes: bytes.length * 16 < bytes.buffer.byteLength ? Buffer.from(bytes) : bytes };
    }
    bytes.copy(this.#text, this.#text.length - this.#left - bytes.length);
    if (this.#left > 0) return undefined;
    const text = this.#text.toString();
    this.#text = Buffer.alloc(0);
    try {
      return { kind, value: JSON.parse(text) };
    } catch {
      throw garbled("a message that is not JSON");
    }
  }
}
