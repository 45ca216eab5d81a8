import { BerthError } from "../../errors.ts";

/** A stream that begins with text and may go on as a pack. */
export class ByteReader implements AsyncIterable<Buffer> {
  readonly #chunks: AsyncIterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  constructor(source: AsyncIterable<Buffer>) {
    this.#chunks = source[Symbol.asyncIterator]();
  }

  async #more(): Promise<boolean> {
    const { done, value } = await this.#chunks.next();
    if (!done) this.#held = this.#held.length > 0 ? Buffer.concat([this.#held, value]) : value;
    return !done;
  }

  /** Short only at the end of the stream. */
  async peek(length: number): Promise<Buffer> {
    while (this.#held.length < length && (await this.#more()));
    return this.#held.subarray(0, length);
  }

  async read(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    this.#held = this.#held.subarray(bytes.length);
    return bytes;
  }

  /** Undefined at the end of the stream. */
  async line(maxBytes: number): Promise<string | undefined> {
    for (;;) {
      const end = this.#held.indexOf("\n");
      if ((end === -1 ? this.#held.length : end) > maxBytes)
        throw new BerthError("integrity", `The berth sent a line of more than ${maxBytes} bytes`);
      if (end !== -1) return (await this.read(end + 1)).toString("utf8", 0, end);
      if (!(await this.#more())) return undefined;
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    while (this.#held.length > 0 || (await this.#more())) yield await this.read(this.#held.length);
  }
}

/** Reads a stream to its end, and keeps its start as text. */
export async function startOf(stream: AsyncIterable<Buffer>, maxBytes: number): Promise<string> {
  let kept = Buffer.alloc(0);
  try {
    for await (const chunk of stream) if (kept.length < maxBytes) kept = Buffer.concat([kept, chunk]);
  } catch {
    // A command that was cut off is told by its status.
  }
  return kept.toString("utf8", 0, maxBytes);
}

export function linesOf(text: string): string[] {
  return text.split("\n").filter(Boolean);
}

/** The first few, for a message. */
export function someOf(items: string[], shown = 5): string {
  const more = items.length - shown;
  return items.slice(0, shown).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
