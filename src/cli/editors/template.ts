import { didYouMean } from "../../blueprint/suggest.ts";
import { BerthError } from "../../errors.ts";

const PLACEHOLDERS = ["uri", "sshUri", "sshHost", "container", "folder", "hostFolder"] as const;
export type Placeholder = (typeof PLACEHOLDERS)[number];

/** A shell's `${NAME}` is none. */
const PATTERN = /(?<!\$)\{([a-zA-Z]+)\}/g;

export function placeholdersIn(words: string[]): Placeholder[] {
  return words
    .flatMap((word) => [...word.matchAll(PATTERN)])
    .map(([whole, name = ""]) => {
      const known = PLACEHOLDERS.find((one) => one === name);
      if (known) return known;
      const hint = didYouMean(name, PLACEHOLDERS) ?? `There are ${PLACEHOLDERS.map((one) => `{${one}}`).join(", ")}.`;
      throw new BerthError("usage", `${whole} is not a placeholder of an editor command`, { hint });
    });
}

/** Each word stays one word, whatever its values hold. */
export function fill(words: string[], valueFor: (name: Placeholder) => string): string[] {
  return words.map((word) => word.replace(PATTERN, (_, name: Placeholder) => valueFor(name)));
}
