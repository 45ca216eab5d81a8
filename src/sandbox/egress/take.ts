import type { Readable } from "node:stream";
import { Refusal } from "./decisions.ts";

/** The next bytes of a stream, and no more. Fewer only if it ends first. */
export function takeUpTo(stream: Readable, length: number): Promise<Buffer> {
  const bytes = Buffer.alloc(length);
  let filled = 0;
  return new Promise((resolve, reject) => {
    function settle(error?: unknown): void {
      stream.off("readable", read).off("end", settle).off("close", cutOff).off("error", settle);
      if (error) reject(error);
      else resolve(bytes.subarray(0, filled));
    }
    function cutOff(): void {
      settle(new Refusal("bad_request", "The request was cut off"));
    }
    // Copied as they come, so that they cost no more than their number, however they were cut up.
    function read(): void {
      while (filled < length) {
        const chunk: Buffer | null = stream.read(Math.min(length - filled, stream.readableLength || 1));
        if (!chunk) return;
        filled += chunk.copy(bytes, filled);
      }
      settle();
    }
    if (length === 0 || stream.readableEnded) return settle();
    if (stream.destroyed) return cutOff();
    stream.on("readable", read).on("end", settle).on("close", cutOff).on("error", settle);
    read();
  });
}

export async function take(stream: Readable, length: number): Promise<Buffer> {
  const bytes = await takeUpTo(stream, length);
  if (bytes.length < length) throw new Refusal("bad_request", "The request ends too soon");
  return bytes;
}

export async function takeByte(stream: Readable): Promise<number> {
  return (await take(stream, 1)).readUInt8();
}

export async function peekByte(stream: Readable): Promise<number> {
  const bytes = await take(stream, 1);
  stream.unshift(bytes);
  return bytes.readUInt8();
}
