import type { Argument, Command, Option } from "commander";

/** What the word under the cursor is, as the command tree has it. */
export type Position = { command: Command; given: Map<string, string> } & (
  | { kind: "subcommand" | "option" | "trailing" | "nothing" }
  /** `lead` is the `--flag=` that the value is written after. */
  | { kind: "value"; option: Option; lead: string }
  | { kind: "argument"; argument: Argument }
);

/** Its own options, then those of the commands above it. */
export function optionsOf(command: Command): Option[] {
  return [...command.options, ...(command.parent ? optionsOf(command.parent) : [])];
}

/** The option that a word names, and the value if it is in the same word. Of `-it`, that is the last. */
function readOption(command: Command, word: string): { option?: Option; value?: string } {
  const find = (flag: string) => optionsOf(command).find(({ long, short }) => long === flag || short === flag);
  const [, long, value] = /^(--[^=]+)(?:=(.*))?$/s.exec(word) ?? [];
  if (long) return { option: find(long), value };
  for (let at = 1; at < word.length; at++) {
    const option = find(`-${word[at]}`);
    if (option?.required) return { option, value: word.slice(at + 1) || undefined };
  }
  return {};
}

function place(command: Command, given: Position["given"], operands: number, current: string): Position {
  const { option, value } = current.startsWith("--") ? readOption(command, current) : {};
  if (option && value !== undefined) return { command, given, kind: "value", option, lead: `${option.long}=` };
  if (current.startsWith("-")) return { command, given, kind: "option" };
  if (command.commands.length > 0 && operands === 0) return { command, given, kind: "subcommand" };
  const all = command.registeredArguments;
  const argument = all[operands] ?? all.find(({ variadic }) => variadic);
  return argument ? { command, given, kind: "argument", argument } : { command, given, kind: "nothing" };
}

/** `help` takes the name of one of its neighbours, and so leads back to the same command. */
function subcommandNamed(command: Command, word: string): Command | undefined {
  if (word === "help" && command.commands.length > 0) return command;
  return command.commands.find((one) => [one.name(), ...one.aliases()].includes(word));
}

/** `before` are the words between the program's name and the one under the cursor. */
export function positionOf(program: Command, before: string[], current: string): Position {
  const given = new Map<string, string>();
  const words = [...before];
  let [command, operands] = [program, 0];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === "--") return { command, given, kind: "trailing" };
    if (!/^-./.test(word)) {
      const inner = operands === 0 && subcommandNamed(command, word);
      if (inner) command = inner;
      else operands++;
      continue;
    }
    const { option, value } = readOption(command, word);
    if (!option?.required) continue;
    const taken = value ?? words.shift();
    if (taken === undefined) return { command, given, kind: "value", option, lead: "" };
    given.set(option.name(), taken);
  }
  return place(command, given, operands, current);
}
