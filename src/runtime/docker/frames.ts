import { BerthError } from "../../errors.ts";
import type { LogChunk } from "../runtime.ts";

const HEADER_BYTES = 8;
const STDOUT = 1;
/** Stream 3 carries the engine's own errors. */
const LAST_STREAM = 3;

/**
 * Splits an engine's multiplexed stream. A frame is a stream number, three zeros, a 32-bit length and that many bytes.
 * Payload is passed on as it comes, so a frame's length costs no memory.
 */
export async function* demultiplex(source: AsyncIterable<Buffer>): AsyncGenerator<LogChunk> {
  const header = Buffer.alloc(HEADER_BYTES);
  let filled = 0;
  let left = 0;
  for await (const chunk of source) {
    for (let offset = 0; offset < chunk.length; ) {
      if (left > 0) {
        const data = chunk.subarray(offset, offset + left);
        offset += data.length;
        left -= data.length;
        yield { stream: header.readUInt8(0) <= STDOUT ? "stdout" : "stderr", data };
        continue;
      }
      const copied = chunk.copy(header, filled, offset);
      offset += copied;
      filled = (filled + copied) % HEADER_BYTES;
      if (filled > 0) continue;
      if (header.readUInt32LE(0) > LAST_STREAM)
        throw new BerthError("runtime_failed", "The engine's stream is garbled");
      left = header.readUInt32BE(4);
    }
  }
  if (filled > 0 || left > 0)
    throw new BerthError("runtime_failed", "The engine's stream ended in the middle of a frame");
}

/** A terminal's output has no frames. */
export async function* readOutput(source: AsyncIterable<Buffer>, terminal: boolean): AsyncGenerator<LogChunk> {
  if (!terminal) return yield* demultiplex(source);
  for await (const data of source) yield { stream: "stdout", data };
}
