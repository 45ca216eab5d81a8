import { invalid, type Origin } from "../../errors.ts";
import { splitWords } from "./expand.ts";

// dockerfile-ast is not used: it takes a quoted `<<` for a here-document, and then misses every later instruction.

const BLANK_OR_COMMENT = /^\s*(#|$)/;

export interface Instruction {
  /** In upper case. */
  keyword: string;
  /** The leading `--name=value` words, with nothing expanded. */
  flags: { name: string; value: string }[];
  /** What follows the flags, on one line. */
  text: string;
  words: string[];
  origin: Origin;
}

export interface Stage {
  /** In lower case. */
  name?: string;
  from: Instruction;
  instructions: Instruction[];
}

export interface Dockerfile {
  escape: string;
  /** What stands before the first FROM. */
  preamble: Instruction[];
  stages: Stage[];
}

export function parseInstruction(line: string, origin: Origin, escapeMark: string): Instruction {
  const [keyword = "", ...words] = splitWords(line, escapeMark);
  const flags: Instruction["flags"] = [];
  let text = line.trim().slice(keyword.length).trimStart();
  for (let word = words[0]; word?.startsWith("--"); word = words[0]) {
    const [name = "", ...value] = word.slice(2).split("=");
    flags.push({ name: name.toLowerCase(), value: value.join("=") });
    text = text.slice(word.length).trimStart();
    words.shift();
  }
  return { keyword: keyword.toUpperCase(), flags, text, words, origin };
}

/** Directives stand at the very top, before any comment or blank line. */
function escapeMarkOf(lines: string[]): string {
  for (const line of lines) {
    const [, name, value] = /^\s*#\s*(syntax|escape|check)\s*=\s*(.+)$/i.exec(line) ?? [];
    if (!name) break;
    if (name.toLowerCase() === "escape" && value?.trim() === "`") return "`";
  }
  return "\\";
}

/** Joins continued lines, without the comments between them. `end` is the index of the last. */
function logicalLine(lines: string[], start: number, escapeMark: string): { text: string; end: number } {
  let text = "";
  for (let end = start; end < lines.length; end++) {
    const line = lines[end] ?? "";
    if (BLANK_OR_COMMENT.test(line)) continue;
    if (!line.trimEnd().endsWith(escapeMark)) return { text: text + line, end };
    text += line.trimEnd().slice(0, -1);
  }
  return { text, end: lines.length };
}

/** The index of the line that ends an instruction's last here-document, or `end` if it has none. */
function skipHereDocuments({ keyword, words }: Instruction, lines: string[], end: number): number {
  if (!["RUN", "COPY", "ADD", "ONBUILD"].includes(keyword)) return end;
  return words.reduce((last, word, index) => {
    const [, dash, rest] = /^\d*<<(-?)([^<]*)$/.exec(word) ?? [];
    const name = rest === undefined ? undefined : (rest || words[index + 1])?.replace(/["'\\]/g, "");
    if (!name) return last;
    const found = lines.findIndex((line, at) => at > last && (dash ? line.replace(/^\t+/, "") : line) === name);
    return Math.max(found, last);
  }, end);
}

function stageOf(from: Instruction): Stage {
  const [, as, name] = from.words;
  if (from.words.length === 1 || (from.words.length === 3 && as?.toUpperCase() === "AS")) {
    return { name: name?.toLowerCase(), from, instructions: [] };
  }
  const hint = "Write FROM IMAGE or FROM IMAGE AS NAME. A comment needs a line of its own.";
  throw invalid("FROM takes an image, and perhaps a name for the stage", from.origin, hint);
}

export function parseDockerfile(source: string, origin: Origin): Dockerfile {
  const lines = source.replace(/^\ufeff/, "").split(/\r?\n/);
  const dockerfile: Dockerfile = { escape: escapeMarkOf(lines), preamble: [], stages: [] };
  for (let at = 0; at < lines.length; at++) {
    const first = lines[at] ?? "";
    if (BLANK_OR_COMMENT.test(first)) continue;
    const { text, end } = logicalLine(lines, at, dockerfile.escape);
    const position = { ...origin, line: at + 1, column: first.search(/\S/) + 1 };
    const instruction = parseInstruction(text, position, dockerfile.escape);
    if (instruction.keyword === "FROM") dockerfile.stages.push(stageOf(instruction));
    else (dockerfile.stages.at(-1)?.instructions ?? dockerfile.preamble).push(instruction);
    at = skipHereDocuments(instruction, lines, end);
  }
  return dockerfile;
}
