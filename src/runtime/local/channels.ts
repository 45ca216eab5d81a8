import { type Readable, Writable } from "node:stream";
import type { TerminalSize } from "../runtime.ts";

/** What connects Berth with one command. */
export interface Channels {
  /** The command's input, output and error output. They belong to the channels, which close them. */
  readonly descriptors: [number | "ignore", number, number];
  readonly stdin: Writable;
  readonly stdout: Readable;
  readonly stderr: Readable;
  resize(size: TerminalSize): void;
  /** Call once the command has ended. The outputs end after what it wrote. */
  finish(): void;
}

export function discardingInput(): Writable {
  return new Writable({ write: (_chunk, _encoding, done) => void setImmediate(done) });
}
