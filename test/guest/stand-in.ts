// A guest that misbehaves in the way that its argument names. It runs in a container, in the real one's place.
import { writeSync } from "node:fs";
import { jsonFrame } from "../../src/guest/frames.ts";
import { Multiplexer } from "../../src/guest/multiplexer.ts";

const [, , manner] = process.argv;

function forEver(descriptor: number, bytes: Buffer): never {
  for (;;) {
    try {
      writeSync(descriptor, bytes);
    } catch {
      // It goes on when no one listens, too.
    }
  }
}

const PONGS = Buffer.concat(Array(400).fill(Buffer.from([6, 0, 0, 0, 0, 0, 0, 0, 0])));
const AFTER_GREETING: Record<string, () => void> = {
  "floods with packets": () => forEver(1, PONGS),
  "floods its errors": () => forEver(2, Buffer.alloc(65536, "e")),
  "talks nonsense": () => forEver(1, Buffer.alloc(4096, "nonsense")),
  hangs: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0),
};

process.title = "stand-in";
process.on("SIGTERM", () => {});
setInterval(() => {}, 1000);
if (manner === "is a banner") forEver(1, Buffer.from("Welcome to this container!\n"));
if (manner !== "never answers") {
  let opened = 0;
  const channels = new Multiplexer({
    write: (parts, done) => process.stdout.write(Buffer.concat(parts), () => done()),
    accept: (channel) => (opened++ > 0 ? AFTER_GREETING[manner]() : channel.resume().end(jsonFrame("message", 1))),
  });
  process.stdin.on("data", (bytes) => channels.receive(bytes));
}
