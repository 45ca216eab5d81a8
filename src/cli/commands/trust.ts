import type { Command } from "commander";
import { canAsk, trustFrom } from "../ask.ts";
import { DRY_RUN_FLAG, declareSelection, JSON_FLAG, type ProjectFlags, projectOptions } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { reachLines } from "../output/berths.ts";
import { shortPath } from "../output/text.ts";

interface Flags extends ProjectFlags {
  revoke?: boolean;
  yes?: boolean;
  dryRun?: boolean;
}

export function declare(command: Command): void {
  declareSelection(command)
    .option("--revoke", "withdraw the folder's approvals")
    .option("-y, --yes", "do not ask on a terminal")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

export async function run(flags: Flags, invocation: Invocation): Promise<number> {
  const { revoke, dryRun } = flags;
  const asked = canAsk() && !flags.yes ? trustFrom({}, invocation) : undefined;
  const confirm = typeof asked === "function" ? asked : undefined;
  const report = await invocation.client.trust({ ...projectOptions(flags, invocation), confirm, revoke, dryRun });
  const [approved, open] = [true, false].map((state) => report.reaches.filter((reach) => reach.approved === state));
  const folder = shortPath(report.hostFolder);
  const sections = [
    ...(approved?.length ? [`Approved for ${folder}: the config\n${reachLines(approved)}`] : []),
    ...(open?.length ? [`Not approved for ${folder}: the config\n${reachLines(open)}`] : []),
  ];
  const revoked = `The approvals for ${folder} ${dryRun ? "would be" : "are"} withdrawn`;
  invocation.report(report, () =>
    revoke ? revoked : sections.join("\n") || `The config of ${folder} asks nothing of the host`,
  );
  return open?.length && !dryRun ? 1 : 0;
}
