import type { Writable } from "node:stream";

/** HTTP/2 hands bytes over in small pieces. What is written until the event loop turns leaves in one system call. */
export function batched<T extends Writable>(stream: T): T {
  if (stream.writableCorked === 0) {
    stream.cork();
    setImmediate(() => stream.uncork());
  }
  return stream;
}
