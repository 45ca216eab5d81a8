import type { Command } from "commander";
import type { ConflictReport } from "../../berths/landing/api.ts";
import { counted } from "../../workspace/git/bytes.ts";
import { JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { oneLine } from "../output/work.ts";

export function declare(command: Command): void {
  command
    .argument("[berths...]", "only conflicts that these have a part in (default: the current repository's berths)")
    .option("--committed", "leave out work that is not committed")
    .option("--exit-code", "end with status 1 if there is a conflict")
    .option(...JSON_FLAG);
}

function describe({ berths, conflicts }: ConflictReport): string {
  if (conflicts.length === 0) return `No conflict in ${counted(berths.length, "berth")}`;
  const lines = conflicts.flatMap(({ berths: [one, other], base, files }) => [
    `${one} conflicts with ${other ?? base ?? "its start"}`,
    ...files.map((path) => `  ${oneLine(path)}`),
  ]);
  return lines.join("\n");
}

export async function run(
  { committed, exitCode }: { committed?: boolean; exitCode?: boolean },
  invocation: Invocation,
): Promise<number | undefined> {
  const { client, call, command } = invocation;
  const report = await client.conflicts({ ...call, berths: command.args, committed });
  for (const { name, message } of report.failures)
    call.onEvent({ type: "warning", message: `${name} cannot be tried. ${message}` });
  invocation.report(report, () => describe(report));
  return report.failures.length > 0 || (exitCode && report.conflicts.length > 0) ? 1 : undefined;
}
