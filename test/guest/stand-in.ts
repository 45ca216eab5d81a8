// A guest that misbehaves in the way that its argument names. It runs in a container, in the real one's place.
import { writeSync } from "node:fs";
import { createServer } from "node:http2";
import { Duplex } from "node:stream";
import { jsonFrame } from "../../src/guest/frames.ts";

const [, , manner] = process.argv;
const idle = () => setInterval(() => {}, 1000);

function forEver(descriptor: number, bytes: Buffer): never {
  for (;;) {
    try {
      writeSync(descriptor, bytes);
    } catch {
      // It goes on when no one listens, too.
    }
  }
}

/** HTTP/2 frames of a type that a receiver must ignore. */
const IGNORED_FRAMES = Buffer.concat(Array(400).fill(Buffer.from([0, 0, 0, 0xee, 0, 0, 0, 0, 0])));
const AFTER_GREETING: Record<string, () => void> = {
  "floods with frames": () => forEver(1, IGNORED_FRAMES),
  "floods its errors": () => forEver(2, Buffer.alloc(65536, "e")),
  "talks nonsense": () => forEver(1, Buffer.alloc(4096, "nonsense")),
  hangs: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0),
};

process.title = "stand-in";
process.on("SIGTERM", () => {});
idle();
if (manner === "is a banner") forEver(1, Buffer.from("Welcome to this container!\n"));
if (manner !== "never answers") {
  let streams = 0;
  createServer()
    .on("stream", (stream) => {
      if (streams++ > 0) return AFTER_GREETING[manner]();
      stream.on("error", () => {}).respond();
      stream.resume().end(jsonFrame("message", 1));
    })
    .emit("connection", Duplex.from({ readable: process.stdin, writable: process.stdout }));
}
