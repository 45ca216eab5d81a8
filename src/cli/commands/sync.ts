import { type Command, Option } from "commander";
import type { Synced, SyncOptions } from "../../berths/landing/api.ts";
import { counted } from "../../workspace/git/bytes.ts";
import { BERTH_ARGUMENT, DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { oneLine } from "../output/work.ts";

type Flags = Pick<SyncOptions, "keepConflicts" | "background" | "dryRun" | "unattended">;

export function declare(command: Command): void {
  command
    .argument(...BERTH_ARGUMENT)
    .option("--keep-conflicts", "begin a merge that conflicts, for you to finish in the berth")
    .option("--background", "and again whenever the base moves, while the berth runs")
    .option("--no-background", "only put an end to that")
    .addOption(new Option("--unattended").hideHelp())
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

function describe({ name, base, commits, conflicts, background }: Synced, flags: Flags): string {
  if (flags.background === false) return `${name} no longer follows ${base}`;
  const brought = `${flags.dryRun ? "Would bring" : "Brought"} ${counted(commits, "commit")} of ${base} into ${name}`;
  return [
    commits === 0 ? `${name} has all of ${base}` : brought,
    ...(conflicts.length > 0 ? ["Resolve these in the berth, and commit:"] : []),
    ...conflicts.map((path) => `  ${oneLine(path)}`),
    ...(background ? [`It follows ${base} in the background`] : []),
  ].join("\n");
}

export async function run(flags: Flags, invocation: Invocation): Promise<number | undefined> {
  const { keepConflicts, background, dryRun, unattended } = flags;
  const berth = await invocation.client.get(invocation.target);
  const synced = await berth.sync({ ...invocation.call, keepConflicts, background, dryRun, unattended });
  invocation.report(synced, () => describe(synced, flags));
  return synced.conflicts.length > 0 ? 1 : undefined;
}
