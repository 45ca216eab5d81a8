import type { Socket } from "node:net";

const MAX_LINE_BYTES = 64 * 1024;

/** The two directions of a byte stream to an engine: one socket, or a program's pipes. */
interface Pipes {
  input: Socket;
  output: Socket;
  /** Ends whatever carries the streams. */
  release?(): void;
  /** Why the other side went away, if it said so. */
  explain?(): Promise<string>;
}

/** A byte stream that is read on demand, so a slow reader holds the sender back. */
export class Connection {
  readonly #pipes: Pipes;
  #pending: Buffer | undefined;
  #wake: (() => void) | undefined;

  constructor(pipes: Pipes) {
    this.#pipes = pipes;
    const { input, output } = pipes;
    for (const event of ["readable", "end", "close", "error"]) input.on(event, () => this.#wake?.());
    output.on("error", () => {});
    // An engine may answer and hang up before it has read all that we send. A failed write would destroy the
    // socket, and with it the answer that is still unread.
    const write = output._write.bind(output);
    output._write = (chunk, encoding, done) => write(chunk, encoding, () => done());
    const writeAll = output._writev?.bind(output);
    output._writev = writeAll && ((chunks, done) => writeAll(chunks, () => done()));
  }

  get isOpen(): boolean {
    return this.#pipes.input.readable && this.#pipes.output.writable;
  }

  /** The next bytes, at most `limit`. Undefined once the stream has ended, for whatever reason. */
  async read(limit = Number.POSITIVE_INFINITY): Promise<Buffer | undefined> {
    const { input } = this.#pipes;
    let data: Buffer | null = this.#pending ?? input.read();
    while (data === null) {
      if (!input.readable) return undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      data = input.read();
    }
    this.#pending = data.length > limit ? data.subarray(limit) : undefined;
    return data.subarray(0, limit);
  }

  async readLine(): Promise<string | undefined> {
    let line = "";
    while (line.length < MAX_LINE_BYTES) {
      const data = await this.read();
      if (!data) break;
      const end = data.indexOf("\n");
      if (end >= 0) {
        if (end + 1 < data.length) this.#pending = data.subarray(end + 1);
        return (line + data.toString("latin1", 0, end)).trimEnd();
      }
      line += data.toString("latin1");
    }
    return undefined;
  }

  /** Resolves once the system has taken the data, or never will. */
  write(...parts: (Uint8Array | string)[]): Promise<void> {
    const { output } = this.#pipes;
    return new Promise((resolve) => {
      output.cork();
      for (const part of parts.slice(0, -1)) output.write(part);
      output.write(parts.at(-1) ?? "", () => resolve());
      output.uncork();
    });
  }

  /** Says that we have no more to send, and goes on reading. */
  endOutput(): void {
    this.#pipes.output.end();
  }

  /** An idle connection must not keep the process alive. */
  setIdle(idle: boolean): void {
    for (const socket of [this.#pipes.input, this.#pipes.output]) socket[idle ? "unref" : "ref"]();
  }

  async explainEnd(): Promise<string> {
    return (await this.#pipes.explain?.()) || this.#pipes.input.errored?.message || "the connection was closed";
  }

  close(): void {
    this.#pipes.input.destroy();
    this.#pipes.output.destroy();
    this.#pipes.release?.();
  }
}
