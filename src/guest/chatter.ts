const HEADER_BYTES = 9;
const DATA = 0;
const FREE_FRAMES = 1000;
const FRAMES_A_REQUEST = 16;
const BYTES_A_FRAME = 256;

/**
 * Counts the HTTP/2 frames that carry no data. Windows hold data back, but nothing holds these back. An honest guest
 * sends them only in answer to the host.
 */
export class Chatter {
  readonly #header = Buffer.alloc(HEADER_BYTES);
  #filled = 0;
  #left = 0;
  #allowance = FREE_FRAMES;

  /** The host has opened a channel, or sent a ping. */
  asked(): void {
    this.#allowance += FRAMES_A_REQUEST;
  }

  /** Each few thousand bytes are answered with room for more. */
  sent(bytes: number): void {
    this.#allowance += bytes / 4096;
  }

  /** False once the guest has said more than it had reason to. */
  accepts(chunk: Buffer): boolean {
    for (let offset = 0; offset < chunk.length; ) {
      const skipped = Math.min(this.#left, chunk.length - offset);
      this.#left -= skipped;
      const copied = chunk.copy(this.#header, this.#filled, offset + skipped);
      offset += skipped + copied;
      this.#filled += copied;
      if (this.#filled < HEADER_BYTES) break;
      this.#filled = 0;
      this.#left = this.#header.readUIntBE(0, 3);
      if (this.#header[3] !== DATA || this.#left === 0) this.#allowance -= 1 + this.#left / BYTES_A_FRAME;
    }
    return this.#allowance >= 0;
  }
}
