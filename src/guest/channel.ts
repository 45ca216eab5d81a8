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

  constructor(stream: ClientHttp2Stream) {
    super({ highWaterMark: BUFFER_BYTES });
    this.#stream = stream;
    stream.on("data", (bytes) => this.destroyed || this.push(bytes) || stream.pause());
    stream.on("end", () => this.push(null)).on("error", () => {});
    stream.on("close", () => {
      if (!stream.readableEnded) this.destroy();
      else if (this.readableEnded) this.destroy();
      else this.once("end", () => this.destroy());
    });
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
