import { DockerfileParser } from "dockerfile-ast";
import { invalid, type Origin } from "../../errors.ts";
import { splitWords } from "./expand.ts";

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

/** Joins continued lines, without the comments between them. What follows them is the body of a here-document. */
function logicalLine(lines: string[], escapeMark: string): string {
  let joined = "";
  for (const line of lines.filter((candidate) => !/^\s*(#|$)/.test(candidate))) {
    if (!line.trimEnd().endsWith(escapeMark)) return joined + line;
    joined += line.trimEnd().slice(0, -1);
  }
  return joined;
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
  const text = source.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");
  const lines = text.split("\n");
  const parsed = DockerfileParser.parse(text);
  const dockerfile: Dockerfile = { escape: parsed.getEscapeCharacter(), preamble: [], stages: [] };
  for (const node of parsed.getInstructions()) {
    const { start, end } = node.getRange();
    const line = logicalLine(lines.slice(start.line, end.line + 1), dockerfile.escape);
    const position = { ...origin, line: start.line + 1, column: start.character + 1 };
    const instruction = parseInstruction(line, position, dockerfile.escape);
    if (instruction.keyword === "FROM") dockerfile.stages.push(stageOf(instruction));
    else (dockerfile.stages.at(-1)?.instructions ?? dockerfile.preamble).push(instruction);
  }
  return dockerfile;
}
