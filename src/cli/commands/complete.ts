import type { Command } from "commander";
import { liveNames } from "../completion/live.ts";
import { positionOf } from "../completion/position.ts";
import { suggest } from "../completion/suggest.ts";
import type { Invocation } from "../invocation.ts";

export function declare(command: Command): void {
  command.argument("[words...]", "after --, the line up to the cursor, without the program's name");
}

/** Shells pass words as they are typed, and the last may have a quote still open. */
function unquote(word: string): string {
  return word.replace(/\\(.)|'([^']*)'?|"([^"]*)"?/gs, (_, escaped, single, double) => escaped ?? single ?? double);
}

export async function run(_flags: unknown, { command }: Invocation): Promise<undefined> {
  const words = command.args.map(unquote);
  const current = words.pop() ?? "";
  const position = positionOf(command.parent ?? command, words, current);
  const { candidates, paths } = await suggest(position, current, liveNames(position.given.get("runtime")));
  // Names and folders come from labels and from the disk.
  const lines = candidates
    .filter(({ value }) => !/\p{Cc}/u.test(value))
    .map(({ value, description = "" }) => `${value}\t${description.replace(/\p{Cc}/gu, " ")}`);
  process.stdout.write(`${[paths, ...lines].join("\n")}\n`);
}
