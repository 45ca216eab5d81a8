import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid, type Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { PathContext } from "./context.ts";
import { cannotHonour, cut } from "./fields.ts";
import { parseBoolean } from "./units.ts";

export interface Argument {
  text: string;
  origin: Origin;
}

export interface Flag<T> {
  /** It stands alone, or takes `=true` or `=false`. The last use counts. */
  isSwitch?: boolean;
  /** Why it cannot be honoured. */
  refusal?: { reason: string; hint?: string };
  /** Why it has no effect. */
  warning?: string;
  read(text: string, origin: Origin, context: PathContext): T;
}

export interface Command<T> {
  /** Such as `docker run`. */
  name: string;
  /** By long name, dashes included. */
  flags: Record<string, Flag<T>>;
  /** Short and old names, to long ones. */
  aliases: Record<string, string>;
}

/** What one use of a flag asks for. Its origin is the argument that holds the value. */
export interface Use<T> {
  name: string;
  values: T;
  origin: Origin;
}

type Nothing = Record<never, never>;

export function toggle<T>(read: (on: boolean, origin: Origin) => T): Flag<T> {
  return { isSwitch: true, read: (text, origin) => read(parseBoolean(text, origin), origin) };
}

export function refused(reason: string, hint?: string): Flag<Nothing> {
  return { refusal: { reason, hint }, read: () => ({}) };
}

/** For flags that concern only the docker client, such as how it prints. */
export const CLIENT_SWITCH: Flag<Nothing> = toggle(() => ({}));
export const CLIENT_VALUE: Flag<Nothing> = { read: () => ({}) };

/** A flag as it was written. `text` is its value, if that stands in the same argument. */
interface Written<T> {
  name: string;
  flag: Flag<T>;
  text?: string;
}

function lookUp<T>(word: string, origin: Origin, command: Command<T>): Written<T> {
  const name = command.aliases[word] ?? word;
  const flag = command.flags[name];
  if (!flag) {
    const hint = didYouMean(word, Object.keys(command.flags)) ?? `Remove it, or check "${command.name} --help".`;
    throw invalid(`Unknown ${command.name} flag "${word}"`, origin, hint);
  }
  if (flag.refusal) throw cannotHonour(name, flag.refusal.reason, origin, flag.refusal.hint);
  return { name, flag };
}

/** `-it`, `-eA=b`, `-e=A=b`: switches, of which the last may be a flag that takes the rest as its value. */
function shortFlags<T>({ text, origin }: Argument, command: Command<T>): Written<T>[] {
  const [word] = cut(text, "=");
  if (command.flags[`-${word}`]) throw invalid(`"${word}" needs two dashes`, origin, `Write "-${text}".`);
  const found: Written<T>[] = [];
  for (let at = 1; at < text.length; at++) {
    const written = lookUp(`-${text[at]}`, origin, command);
    const rest = text.slice(at + 1);
    if (rest.startsWith("=")) return [...found, { ...written, text: rest.slice(1) }];
    if (rest && !written.flag.isSwitch) return [...found, { ...written, text: rest }];
    found.push(written);
  }
  return found;
}

function flagsIn<T>({ text, origin }: Argument, command: Command<T>): Written<T>[] {
  const [, flag, value] = /^(-[\w-]+)\s+(\S.*)$/s.exec(text) ?? [];
  if (flag) {
    const hint = `Split it in two: ${JSON.stringify(flag)}, ${JSON.stringify(value)}.`;
    throw invalid(`"${text}" holds a flag and its value in one argument`, origin, hint);
  }
  if (text === "") throw invalid("An argument is empty", origin, "Remove it, or set the variable that it comes from.");
  if (!/^--?[^-]/.test(text)) {
    const hint = `Only flags of ${command.name} and their values can stand here. A switch takes its value after "=".`;
    throw invalid(`"${text}" is not a flag`, origin, hint);
  }
  if (!text.startsWith("--")) return shortFlags({ text, origin }, command);
  const [word, inline] = cut(text, "=");
  return [{ ...lookUp(word, origin, command), text: inline }];
}

/** Reads a command line by the rules of Go's pflag, as the docker client does. */
export function readFlags<T>(
  args: Argument[],
  command: Command<T>,
  context: PathContext,
): { uses: Use<T>[]; warnings: Warning[] } {
  let uses: Use<T>[] = [];
  const warnings: Warning[] = [];
  const queue = args.values();
  for (const argument of queue) {
    for (const { name, flag, text = flag.isSwitch ? "true" : undefined } of flagsIn(argument, command)) {
      const value = text === undefined ? queue.next().value : { text, origin: argument.origin };
      if (!value) throw invalid(`${name} needs a value`, argument.origin, "Add the value as the next argument.");
      if (flag.warning) {
        warnings.push({
          message: `${name} has no effect: ${flag.warning}`,
          hint: "Remove it.",
          origin: argument.origin,
        });
      }
      if (flag.isSwitch) uses = uses.filter((use) => use.name !== name);
      uses.push({ name, values: flag.read(value.text, value.origin, context), origin: value.origin });
    }
  }
  return { uses, warnings };
}
