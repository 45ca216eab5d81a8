import { type BerthError, invalid, type Origin } from "../../errors.ts";
import { globSource } from "./glob.ts";

const MAX_NESTING = 100;
const MAX_LENGTH = 2 ** 20;

export interface Expansion {
  origin: Origin;
  /** A backslash, unless the `escape` directive says otherwise. */
  escape: string;
  lookup(name: string): string | undefined;
}

function trim(value: string, pattern: string, operator: string): string {
  const whole = new RegExp(`^${globSource(pattern, ".*", ".")}$`, "s");
  const longest = operator.length === 2;
  for (let step = 0; step <= value.length; step++) {
    const length = longest ? value.length - step : step;
    const cut = operator.startsWith("#") ? length : value.length - length;
    const [head, tail] = [value.slice(0, cut), value.slice(cut)];
    if (whole.test(operator.startsWith("#") ? head : tail)) return operator.startsWith("#") ? tail : head;
  }
  return value;
}

/** Reads quotes, escapes and variables as BuildKit does, which is nearly as a shell does. */
class Lexer {
  readonly #text: string;
  readonly #context: Expansion;
  #at = 0;
  #depth = 0;

  constructor(text: string, context: Expansion) {
    this.#text = text;
    this.#context = context;
  }

  /** Reads up to and over `stop`, or to the end. In a pattern, escapes stay for the matcher. */
  until(stop?: string, isPattern = false): string {
    if (++this.#depth > MAX_NESTING) throw this.#error("Variables are nested too deeply", "Use fewer levels.");
    let result = "";
    for (let char = this.#next(); char !== stop; char = this.#next()) {
      if (char === undefined) throw this.#error(`A closing ${stop} is missing`, "Write a variable as ${NAME}.");
      if (char === "'") result += this.#singleQuoted();
      else if (char === '"') result += this.#doubleQuoted();
      else if (char === "$") result += this.#variable();
      else if (char === this.#context.escape) result += (isPattern ? "\\" : "") + (this.#next() ?? "");
      else result += char;
      if (result.length > MAX_LENGTH) throw this.#error("A value grows beyond 1 MiB", "Keep long text in a file.");
    }
    this.#depth--;
    return result;
  }

  #next(): string | undefined {
    return this.#text[this.#at++];
  }

  #take(sticky: RegExp): string | undefined {
    sticky.lastIndex = this.#at;
    const match = sticky.exec(this.#text)?.[0];
    this.#at += match?.length ?? 0;
    return match;
  }

  #error(message: string, hint: string): BerthError {
    return invalid(`${message} in ${this.#text.slice(0, 100)}`, this.#context.origin, hint);
  }

  #singleQuoted(): string {
    const text = this.#take(/[^']*'/y);
    if (text === undefined) throw this.#error("A closing ' is missing", "Close the quote, or escape it.");
    return text.slice(0, -1);
  }

  #doubleQuoted(): string {
    const { escape: mark } = this.#context;
    let result = "";
    for (let char = this.#next(); char !== '"'; char = this.#next()) {
      if (char === undefined) throw this.#error('A closing " is missing', "Close the quote, or escape it.");
      if (char === "$") result += this.#variable();
      else if (char === mark && ['"', "$", mark].includes(this.#text[this.#at] ?? "")) result += this.#next();
      else result += char;
    }
    return result;
  }

  #variable(): string {
    const braced = this.#take(/\{/y);
    const name = this.#take(/\d+|[\p{L}\d_]+|[@*#?$!-]/uy);
    if (!braced) return name === undefined ? "$" : (this.#context.lookup(name) ?? "");
    const operator = this.#take(/\}|:?[-+?]|##?|%%?|\/\/?/y);
    if (name === undefined || operator === undefined) {
      throw this.#error("A variable is malformed", "Write it as ${NAME} or ${NAME:-default}.");
    }
    return this.#apply(name, operator);
  }

  #apply(name: string, operator: string): string {
    const found = this.#context.lookup(name);
    const value = found ?? "";
    if (operator === "}") return value;
    if (/^[#%]/.test(operator)) return trim(value, this.until("}", true), operator);
    if (operator.startsWith("/")) {
      const pattern = new RegExp(globSource(this.until("/", true), ".*", "."), operator === "//" ? "gs" : "s");
      const replacement = this.until("}");
      return value.replace(pattern, (match) => (match === "" && value !== "" ? "" : replacement));
    }
    const word = this.until("}");
    const isSet = operator.startsWith(":") ? value !== "" : found !== undefined;
    if (operator.endsWith("+")) return isSet ? word : "";
    if (isSet) return value;
    if (operator.endsWith("-")) return word;
    const message = `The build argument ${name} needs a value${word ? `: ${word}` : ""}`;
    throw invalid(message, this.#context.origin, 'Give it one in "build.args".');
  }
}

/** One word of a Dockerfile, with its quotes removed and its variables expanded. */
export function expand(word: string, context: Expansion): string {
  return new Lexer(word, context).until();
}

/** Splits an instruction's arguments at spaces that are not quoted or escaped. The words stay as they were written. */
export function splitWords(text: string, escapeMark: string): string[] {
  const mark = escapeMark === "`" ? "`" : "\\\\";
  return text.match(new RegExp(`(?:${mark}.|"(?:${mark}.|[^"${mark}])*"|'[^']*'|\\S)+`, "gs")) ?? [];
}
