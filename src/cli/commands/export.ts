import type { Command } from "commander";
import { BerthError } from "../../errors.ts";
import { BERTH_ARGUMENT, DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { coverageLines, leftOutLines, size } from "../output/saved.ts";
import { shortPath } from "../output/text.ts";

interface Flags {
  output?: string;
  checkpoint?: string;
  force?: boolean;
  dryRun?: boolean;
}

export function declare(command: Command): void {
  command
    .argument(...BERTH_ARGUMENT)
    .argument("[file]", "the archive to write (default: NAME.PROJECT.berth)")
    .option("-o, --output <file>", "the same, without naming the berth")
    .option("--checkpoint <tag>", "export a checkpoint (default: the berth as it is now)")
    .option("-f, --force", "replace the file if there is one")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

export async function run({ output, checkpoint, force, dryRun }: Flags, invocation: Invocation): Promise<undefined> {
  const [reference, named] = invocation.command.args;
  const file = named ?? output;
  if (file === "-" || (named && output)) {
    const message = file === "-" ? "An archive is not written to stdout" : "The file is named twice";
    throw new BerthError("usage", message, { hint: "Name one file." });
  }
  const berth = await invocation.client.get(reference);
  const result = await berth.export(file ?? `${berth.name}.berth`, {
    ...invocation.call,
    checkpoint,
    overwrite: force,
    dryRun,
  });
  const head = `${dryRun ? "Would export" : "Exported"} ${berth.name} to ${shortPath(result.file)}${dryRun ? "" : ` (${size(result.bytes)})`}`;
  return invocation.report(result, () => [head, ...coverageLines(result), ...leftOutLines(result.leftOut)].join("\n"));
}
