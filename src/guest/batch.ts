import type { Writable } from "node:stream";

/** How much a stream of bulk data may gather before its writer has to wait. */
export const BATCH_BYTES = 512 << 10;
export const BULK_BYTES = 16 << 10;
export const GATHER_MS = 1;

const gathering = new WeakMap<Writable, NodeJS.Timeout>();

function release(to: Writable): void {
  clearTimeout(gathering.get(to));
  if (gathering.delete(to)) to.uncork();
}

/**
 * Call before a write. Node reads 64 KiB at a time, and bulk data costs mostly per write, at every hop. So large pieces
 * are held for a moment, to leave together.
 */
export function batchIfBulk(to: Writable, length: number): void {
  if (to.writableLength + length >= BATCH_BYTES) release(to);
  else if (length >= BULK_BYTES && !gathering.has(to)) {
    to.cork();
    gathering.set(to, setTimeout(release, GATHER_MS, to));
  }
}

/** Calls back once the last has left, or never will. */
export function writeTogether(to: Writable, parts: Buffer[], done: () => void): void {
  to.cork();
  for (const [index, part] of parts.entries()) to.write(part, index === parts.length - 1 ? () => done() : undefined);
  to.uncork();
}
