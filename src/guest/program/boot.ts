// All of the guest that is in the kit. The program itself comes from the host, so an old container runs today's.
// It arrives on standard input after its length, or is in the file that the first argument names.
import { readFileSync, readSync } from "node:fs";
import { compileFunction } from "node:vm";

function readInput(length: number): Buffer {
  const bytes = Buffer.alloc(length);
  for (let filled = 0; filled < length; ) {
    try {
      const count = readSync(0, bytes, filled, length - filled, null);
      if (count === 0) process.exit(1);
      filled += count;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
  return bytes;
}

const [file] = process.argv.splice(2, 1);
const source = (file ? readFileSync(file) : readInput(readInput(4).readUInt32BE())).toString();
const program = compileFunction(source, ["require", "__dirname", "PROGRAM_SOURCE"], { filename: "guest" });
program(require, __dirname, source);
