import type { Command } from "commander";
import { trustFrom } from "../ask.ts";
import { finishInBackground } from "../background.ts";
import { JSON_FLAG, TRUST_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { coverageLines, leftOutLines } from "../output/saved.ts";
import { reportUp } from "./up.ts";

interface Flags {
  name?: string;
  envFiles?: boolean;
  trust?: boolean;
  dryRun?: boolean;
}

export function declare(command: Command): void {
  command
    .argument("<file>", "an archive from `berth export`")
    .argument("[path]", "the project that it becomes a branch of (default: the current folder)")
    .option("--name <name>", "the branch, which also names the berth (default: the archive's)")
    .option("--env-files", "give it copies of the project's env files, as a new branch gets")
    .option(...TRUST_FLAG)
    .option("--dry-run", "check the archive and say what it holds")
    .option(...JSON_FLAG);
}

export async function run({ name, envFiles, dryRun, ...flags }: Flags, invocation: Invocation): Promise<undefined> {
  const [file = "", path] = invocation.command.args;
  const options = { ...invocation.call, file, path, name, envFiles, trust: trustFrom(flags, invocation) };
  if (!dryRun) {
    const berth = await invocation.client.import({ ...options, wait: "ready" });
    await finishInBackground(berth, invocation);
    return reportUp(berth, [], invocation);
  }
  const plan = await (await import("../../berths/checkpoints/import.ts")).planImport(invocation.context, options);
  const head = `The archive is whole, and would make ${plan.name}`;
  return invocation.report(plan, () => [head, ...coverageLines(plan), ...leftOutLines(plan.leftOut)].join("\n"));
}
