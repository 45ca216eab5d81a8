import { invalid } from "../../errors.ts";
import type { Value } from "../value.ts";
import type { Context } from "./shape.ts";

const SHELL_HINT = 'No shell reads a command. To use one, write ["sh", "-c", "…"].';
const PIECE = /(\s+)|([;&|<>])|'([^']*)'|"((?:[^"\\]|\\.)*)"|(\\.|`[^`]*`|\$\([^()]*\)|[^'"`()\\])/sy;

/** Splits a command as Compose does. Unlike in a shell, `\` in double quotes always escapes, and `#` is text. */
export function splitWords(value: Value, { warn }: Pick<Context, "warn">): string[] {
  const command = value.string();
  const words: string[] = [];
  let word: string | undefined;
  for (let at = 0; at < command.length; at = PIECE.lastIndex) {
    PIECE.lastIndex = at;
    const [piece, space, operator, literal, quoted, bare] = PIECE.exec(command) ?? [];
    if (!piece)
      throw invalid(`"${value.path}" has a stray ${command[at]}`, value.origin, `Close or quote it. ${SHELL_HINT}`);
    if (operator) {
      const message = `"${value.path}" ends at its first "${operator}", as it does in Compose`;
      warn({ message, hint: SHELL_HINT, origin: value.origin });
      // The 2 of `2>` belongs to the operator.
      if (operator === ">" && /^\d/.test(word ?? "")) word = undefined;
      break;
    }
    if (space && word !== undefined) words.push(word);
    word = space ? undefined : (word ?? "") + (literal ?? (quoted ?? bare ?? "").replace(/\\(.)/gs, "$1"));
  }
  return word === undefined ? words : [...words, word];
}
