import { setImmediate } from "node:timers/promises";

// For a small file, the trips to Node's threads cost several times what its system calls do. So a copy makes the short
// calls at once, and lets other work in between files.

const TURN_MS = 5;

/** Content up to this size is read or written at once. */
export const SMALL_BYTES = 64 << 10;

export async function* paced<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
  let since = performance.now();
  for await (const item of items) {
    yield item;
    if (performance.now() - since < TURN_MS) continue;
    await setImmediate();
    since = performance.now();
  }
}
