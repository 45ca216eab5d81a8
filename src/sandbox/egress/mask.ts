import { Transform } from "node:stream";

/** An encoded form that is shorter would turn up by chance. */
const SHORTEST_FORM = 6;

/** The parts of base64 text that depend on the value alone, for each of the three places where it can start. */
function base64Forms(value: string): string[] {
  return [0, 1, 2].flatMap((shift) => {
    const bytes = Buffer.from("\0".repeat(shift) + value);
    const [from, to] = [Math.ceil((shift * 4) / 3), Math.floor((bytes.length * 4) / 3)];
    return [bytes.toString("base64").slice(from, to), bytes.toString("base64url").slice(from, to)];
  });
}

function formsOf(value: string): string[] {
  const json = JSON.stringify(value).slice(1, -1);
  const encoded = [json, json.replaceAll("/", "\\/"), encodeURIComponent(value), ...base64Forms(value)];
  return [value, ...encoded.filter(({ length }) => length >= SHORTEST_FORM)];
}

/** Overwrites secrets with as many asterisks, so that the lengths which frame a reply stay true. */
export class Mask {
  readonly #forms: Buffer[];

  constructor(values: string[]) {
    const forms = [...new Set(values.flatMap(formsOf))];
    this.#forms = forms.map((form) => Buffer.from(form)).sort((one, other) => other.length - one.length);
  }

  get isEmpty(): boolean {
    return this.#forms.length === 0;
  }

  #overwrite(from: Buffer, to: Buffer): void {
    for (const form of this.#forms) {
      for (let at = from.indexOf(form); at >= 0; at = from.indexOf(form, at + 1)) to.fill("*", at, at + form.length);
    }
  }

  /** Where the bytes end in what may be the start of a secret. */
  #undecidedFrom(bytes: Buffer): number {
    for (let at = Math.max(0, bytes.length - (this.#forms[0]?.length ?? 0) + 1); at < bytes.length; at++) {
      const length = bytes.length - at;
      const begins = (form: Buffer) =>
        form[0] === bytes[at] && form.length > length && form.compare(bytes, at, bytes.length, 0, length) === 0;
      if (this.#forms.some(begins)) return at;
    }
    return bytes.length;
  }

  /** For a header, whose characters are bytes. */
  text(text: string): string {
    if (this.isEmpty) return text;
    const bytes = Buffer.from(text, "latin1");
    this.#overwrite(Buffer.from(bytes), bytes);
    return bytes.toString("latin1");
  }

  /** Holds back only what may be the start of a secret, so events and lines pass as they come. */
  stream(): Transform {
    let held = { plain: Buffer.alloc(0), masked: Buffer.alloc(0) };
    return new Transform({
      transform: (chunk: Buffer, _encoding, done) => {
        const plain = Buffer.concat([held.plain, chunk]);
        const masked = Buffer.concat([held.masked, chunk]);
        this.#overwrite(plain, masked);
        const cut = this.#undecidedFrom(plain);
        held = { plain: plain.subarray(cut), masked: masked.subarray(cut) };
        done(null, masked.subarray(0, cut));
      },
      flush: (done) => done(null, held.masked),
    });
  }
}
