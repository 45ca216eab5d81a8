import stringWidth from "string-width";
import { inert } from "../output/text.ts";

const graphemes = new Intl.Segmenter();

/** One line that a terminal only shows. Marks that turn the direction of writing could disguise a name. */
export function oneLine(text: string): string {
  return inert(text)
    .replace(/[\t\n\u2028\u2029]/g, " ")
    .replace(/\p{Bidi_Control}/gu, "");
}

export const widthOf = (text: string): number => stringWidth(oneLine(text));

/** Inert text of exactly this many cells: padded, or cut at the given side. */
export function fit(text: string, width: number, cut: "start" | "end" = "end"): string {
  const line = oneLine(text);
  const spare = width - stringWidth(line);
  if (spare >= 0) return line + " ".repeat(spare);
  if (width < 1) return "";
  const parts = Array.from(graphemes.segment(line), ({ segment }) => segment);
  const kept: string[] = [];
  let left = width - 1;
  for (const part of cut === "end" ? parts : parts.reverse()) {
    const cells = stringWidth(part);
    if (cells > left) break;
    kept.push(part);
    left -= cells;
  }
  return (cut === "end" ? `${kept.join("")}…` : `…${kept.reverse().join("")}`) + " ".repeat(left);
}

/** Not a colour, so NO_COLOR leaves it. */
export const inverse = (text: string): string => `\x1b[7m${text}\x1b[27m`;
