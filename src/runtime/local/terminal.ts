import { closeSync, constants, openSync, writeSync } from "node:fs";
import { Readable, Writable } from "node:stream";
import { ReadStream } from "node:tty";
import { BerthError, hasCode, messageOf } from "../../errors.ts";
import type { TerminalSize } from "../runtime.ts";
import { type Channels, discardingInput, outputOf } from "./channels.ts";

const RETRY_MS = 2;

interface PtyBinding {
  open(columns: number, rows: number): { master: number; slave: number; pty: string };
  resize(master: number, columns: number, rows: number): void;
}

/** Only node-pty's binding is used: its own streams drop unread output at exit, and block on a long paste. */
async function loadBinding(): Promise<PtyBinding> {
  try {
    // @ts-expect-error The package has no types for this file.
    const { requireBinary } = await import("@lydell/node-pty/requireBinary.js");
    return requireBinary("pty.node");
  } catch (cause) {
    const hint = "Install Berth again with its optional dependencies, or run the command without a terminal.";
    throw new BerthError("runtime_unavailable", `Cannot load terminal support: ${messageOf(cause)}`, { hint, cause });
  }
}

function keyboard(master: number, isOpen: () => boolean): Writable {
  const type = (bytes: Buffer, done: (error?: Error) => void): void => {
    let rest = bytes;
    try {
      while (isOpen() && rest.length > 0) rest = rest.subarray(writeSync(master, rest));
    } catch (error) {
      if (hasCode(error, "EAGAIN")) return void setTimeout(type, RETRY_MS, rest, done);
    }
    setImmediate(done);
  };
  return new Writable({ write: (chunk, _encoding, done) => type(chunk, done) });
}

export async function openTerminal({ columns, rows }: TerminalSize, hasInput: boolean): Promise<Channels> {
  const binding = await loadBinding();
  const { master, slave: nonBlocking, pty } = binding.open(columns, rows);
  // Held open until the end, so that the master sees no hang-up while output is still unread.
  const slave = openSync(pty, constants.O_RDWR | constants.O_NOCTTY);
  closeSync(nonBlocking);

  const screen = new ReadStream(master);
  const { output: stdout, cutOff } = outputOf(screen, master);
  return {
    descriptors: [slave, slave, slave],
    stdin: hasInput ? keyboard(master, () => !screen.destroyed) : discardingInput(),
    stdout,
    stderr: Readable.from([], { objectMode: false }),
    resize(size) {
      if (!screen.destroyed) binding.resize(master, size.columns, size.rows);
    },
    finish() {
      cutOff();
      closeSync(slave);
    },
  };
}
