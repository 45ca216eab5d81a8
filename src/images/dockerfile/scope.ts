import type { Origin } from "../../errors.ts";
import { expand } from "./expand.ts";
import type { Instruction } from "./parse.ts";

export interface Expanded {
  text: string;
  /** False if it depends on a variable that the base image may set, which only the engine knows. */
  sure: boolean;
}

/** The variables at one point of a Dockerfile. */
export class Scope {
  readonly #escape: string;
  readonly #variables: Map<string, Expanded | undefined>;
  /** Whether there is a base image, whose variables are not known here. */
  readonly #open: boolean;

  constructor(escapeMark: string, open: boolean, parent?: Scope) {
    this.#escape = escapeMark;
    this.#open = parent ? parent.#open : open;
    this.#variables = new Map(parent ? parent.#variables : []);
  }

  get(name: string): Expanded | undefined {
    return this.#variables.get(name);
  }

  expand(word: string, origin: Origin): Expanded {
    let sure = true;
    const lookup = (name: string): string | undefined => {
      const variable = this.#variables.get(name);
      const unknown = this.#open && !this.#variables.has(name);
      if (unknown || variable?.sure === false) sure = false;
      // Any text will do for an unknown one, as long as `${NAME:?}` does not fail on it.
      return unknown && word.includes("?") ? name : variable?.text;
    };
    const text = expand(word, { origin, escape: this.#escape, lookup });
    return { text, sure };
  }

  /** The pairs of an ENV or LABEL, in either of their forms. */
  pairs({ text, words, origin }: Instruction): [string, Expanded][] {
    const [first = ""] = words;
    if (!first.includes("=")) {
      return [[this.expand(first, origin).text, this.expand(text.slice(first.length).trim(), origin)]];
    }
    return words.map((word) => {
      const [name = "", ...value] = word.split("=");
      return [this.expand(name, origin).text, this.expand(value.join("="), origin)];
    });
  }

  setArgument(name: string, value: Expanded | undefined): void {
    this.#variables.set(name, value ?? this.#variables.get(name));
  }

  /** Applies an ARG: a given value wins, then its default, then the value from before the first FROM. */
  declareArguments({ words, origin }: Instruction, given: Record<string, string>, globals?: Scope): void {
    for (const word of words) {
      const [name = "", ...fallback] = word.split("=");
      const text = Object.hasOwn(given, name) ? given[name] : undefined;
      if (text !== undefined) this.setArgument(name, { text, sure: true });
      else this.setArgument(name, fallback.length > 0 ? this.expand(fallback.join("="), origin) : globals?.get(name));
    }
  }

  declareEnvironment(instruction: Instruction): void {
    for (const [name, value] of this.pairs(instruction)) this.#variables.set(name, value);
  }
}
