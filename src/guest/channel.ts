import type { ClientHttp2Stream } from "node:http2";
import { Duplex } from "node:stream";

const BUFFER_BYTES = 256 << 10;
const RESET_AFTER_MS = 1000;

/**
 * An HTTP/2 stream that is reset only as a last resort: a server ends a connection on which a thousand are reset in
 * quick succession. To a guest, the end of a channel says just as well that the host has left.
 */
export class Channel extends Duplex {
  readonly #stream: ClientHttp2Stream;
  readonly #pieces: Buffer[] = [];
  #gathered = 0;

  constructor(stream: ClientHttp2Stream) {
    super({ highWaterMark: BUFFER_BYTES });
    this.#stream = stream;
    stream.on("data", (bytes: Buffer) => this.destroyed || this.#gather(bytes)).on("error", () => {});
    stream.on("end", () => {
      this.#flush();
      this.push(null);
    });
    stream.on("close", () => {
      this.#flush();
      if (stream.readableEnded && !this.readableEnded) this.once("end", () => this.destroy());
      else this.destroy();
    });
  }

  /** HTTP/2 hands bytes over in small pieces, each of which would cost whoever relays them a system call. */
  #gather(bytes: Buffer): void {
    if (this.#pieces.push(bytes) === 1) setImmediate(() => this.#flush());
    this.#gathered += bytes.length;
    if (this.#gathered >= BUFFER_BYTES) this.#flush();
  }

  #flush(): void {
    if (this.#pieces.length === 0) return;
    const bytes = Buffer.concat(this.#pieces.splice(0));
    this.#gathered = 0;
    if (!this.destroyed && !this.push(bytes)) this.#stream.pause();
  }

  override _read(): void {
    this.#stream.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    const stream = this.#stream;
    stream.cork();
    for (const [index, { chunk }] of chunks.entries()) {
      stream.write(chunk, index === chunks.length - 1 ? () => done() : undefined);
    }
    stream.uncork();
  }

  override _final(done: () => void): void {
    this.#stream.end(() => done());
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const stream = this.#stream;
    if (!stream.destroyed) {
      // A reset with an error makes the guest drop what it has not read yet.
      const reset = () => stream.destroy(this.writableFinished ? undefined : new Error("The channel was closed"));
      const timer = setTimeout(reset, RESET_AFTER_MS).unref();
      stream.once("close", () => clearTimeout(timer)).resume();
      stream.end();
    }
    done(error);
  }
}
