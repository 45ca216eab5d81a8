import type { Command } from "commander";
import { trustFrom } from "../ask.ts";
import { finishInBackground } from "../background.ts";
import { DRY_RUN_FLAG, JSON_FLAG, TRUST_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { coverageLines, leftOutLines } from "../output/saved.ts";
import { reportUp } from "./up.ts";

interface Flags {
  checkpoint?: string;
  note?: string;
  trust?: boolean;
  dryRun?: boolean;
}

export function declare(command: Command): void {
  command
    .argument("<berth>", "a berth's name or a path")
    .argument("<name>", "the new branch, which also names its berth")
    .option("--checkpoint <tag>", "copy a checkpoint (default: the berth as it is now)")
    .option("-m, --note <text>", "what the fork is for")
    .option(...TRUST_FLAG)
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

export async function run({ checkpoint, note, dryRun, ...flags }: Flags, invocation: Invocation): Promise<undefined> {
  const [reference, name = ""] = invocation.command.args;
  const options = { ...invocation.call, name, checkpoint, note, trust: trustFrom(flags, invocation) };
  if (!dryRun) {
    const berth = await (await invocation.client.get(reference)).fork({ ...options, wait: "ready" });
    await finishInBackground(berth, invocation);
    return reportUp(berth, [], invocation);
  }
  const plan = await (await import("../../berths/checkpoints/fork.ts")).planFork(
    invocation.context,
    reference,
    options,
  );
  const head = `Would make ${plan.name} from ${plan.from}`;
  return invocation.report(plan, () => [head, ...coverageLines(plan), ...leftOutLines(plan.leftOut)].join("\n"));
}
