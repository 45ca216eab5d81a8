import { didYouMean } from "../../blueprint/suggest.ts";
import { BerthError, invalid, type Origin } from "../../errors.ts";

/** Splits at the first separator. The second part is undefined if there is none. */
export function cut(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at === -1 ? [text, undefined] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** One line of CSV, as Go reads it: a whole field may be quoted, with `""` for a quote. */
export function splitFields(text: string, origin: Origin): string[] {
  const field = /(?:"([^"]*(?:""[^"]*)*)"|([^",]*))(,|$)/y;
  const fields: string[] = [];
  for (;;) {
    const match = field.exec(text);
    if (!match) {
      const hint = 'Put the quotes around a whole field, key included: "source=/a,b",target=/c.';
      throw invalid(`A quote is out of place in ${text}`, origin, hint);
    }
    fields.push(match[1]?.replaceAll('""', '"') ?? match[2] ?? "");
    if (!match[3]) return fields;
  }
}

export function joinFields(fields: string[]): string {
  return fields.map((field) => (/[",]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field)).join(",");
}

/** `KEY=VALUE` as a map of one entry. A bare `KEY` has an empty value. */
export function parsePair(text: string, origin: Origin): Record<string, string> {
  const [key, value = ""] = cut(text, "=");
  if (key.trim() === "") throw invalid(`"${text}" has no name`, origin, "Write it as NAME=VALUE.");
  return { [key]: value };
}

export function unknownWord(what: string, word: string, known: readonly string[], origin: Origin): BerthError {
  return invalid(`Unknown ${what} "${word}"`, origin, didYouMean(word, known) ?? `Use one of: ${known.join(", ")}.`);
}

export function parseChoice<const T extends string>(
  what: string,
  text: string,
  choices: readonly T[],
  origin: Origin,
): T {
  const choice = choices.find((candidate) => candidate === text);
  if (choice === undefined) throw unknownWord(what, text, choices, origin);
  return choice;
}

/** For what Docker accepts and Berth cannot do. */
export function cannotHonour(what: string, reason: string, origin: Origin, hint = "Remove it."): BerthError {
  return new BerthError("unsupported", `${what} is not supported: ${reason}`, { origin, hint });
}
