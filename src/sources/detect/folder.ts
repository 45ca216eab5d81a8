import { join } from "node:path";
import { BerthError, type Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { Host } from "../host.ts";
import { parseJsonc } from "../jsonc.ts";
import { locator } from "../text.ts";
import type { Value } from "../value.ts";

/** A piece of text in one of the project's files. */
export interface Clue {
  text: string;
  origin: Origin;
}

/** One folder of a project. Its files are other tools', so one that cannot be read is passed over with a warning. */
export class ProjectFolder {
  readonly names: string[];
  readonly warn: (warning: Warning) => void;
  readonly #path: string;
  readonly #host: Host;

  constructor(path: string, host: Host, warn: (warning: Warning) => void) {
    this.#path = path;
    this.#host = host;
    this.warn = warn;
    try {
      this.names = host.list(path);
    } catch {
      this.names = []; // Such as a database's files, which belong to a container's user.
    }
  }

  /** The first file that has one of these names. */
  find(...wanted: (string | RegExp)[]): string | undefined {
    const fits = wanted.flatMap((one) =>
      this.names.filter((name) => (typeof one === "string" ? name === one : one.test(name))),
    );
    return fits.find((name) => this.#host.kind(join(this.#path, name)) === "file");
  }

  originOf(name: string): Origin {
    return { kind: "file", name: join(this.#path, name) };
  }

  #read<T>(name: string | undefined, parse: (text: string, origin: Origin) => T): T | undefined {
    if (!name || !this.find(name)) return undefined;
    try {
      return parse(this.#host.readText(join(this.#path, name)), this.originOf(name));
    } catch (error) {
      if (!(error instanceof BerthError)) throw error;
      this.warn({ message: `${error.message}, so ${name} gives no version`, origin: error.origin, hint: error.hint });
      return undefined;
    }
  }

  /** The groups of each match, and where it stands. */
  matchAll(name: string | undefined, pattern: RegExp): { groups: string[]; origin: Origin }[] {
    const matches = this.#read(name, (text, origin) => {
      const locate = locator(text, origin);
      const code = /\.(xml|\w+proj|props)$/.test(origin.name)
        ? text.replace(/<!--[\s\S]*?(-->|$)/g, (comment) => " ".repeat(comment.length))
        : text;
      const found = [...code.matchAll(new RegExp(pattern, "gm"))];
      return found.map((match) => ({ groups: match.slice(1), origin: locate(match.index) }));
    });
    return matches ?? [];
  }

  /** The first group of the first match. */
  match(name: string | undefined, pattern: RegExp): Clue | undefined {
    const [first] = this.matchAll(name, pattern);
    return first && { text: first.groups[0] ?? "", origin: first.origin };
  }

  /** The first word of a file that holds only a version, past comments and quotes. */
  word(name: string): Clue | undefined {
    return this.match(name, /^[^\S\n]*["']?([^\s#"'[][^\s#"']*)/);
  }

  /** A string in a TOML file, whatever table it is in. */
  setting(name: string, key: string): Clue | undefined {
    return this.match(name, new RegExp(`^[^\\S\\n]*${key}\\s*=\\s*["']([^"'\\n]*)`));
  }

  json(name: string, ...keys: string[]): Clue | undefined {
    const step = (value: Value | undefined, key: string) => (value?.isMap ? value.get(key) : undefined);
    const value = keys.reduce(step, this.#read(name, parseJsonc));
    return typeof value?.content === "string" ? { text: value.content, origin: value.origin } : undefined;
  }
}
