import type { Command } from "commander";
import type { NewOptions } from "../../berths/api.ts";
import { finishInBackground } from "../background.ts";
import { DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { declareSandboxFlags } from "../sandbox-flags.ts";
import { declareMakingFlags, reportPlan, reportUp, type UpFlags, upOptions } from "./up.ts";

interface Flags extends UpFlags {
  from?: string;
  worktree?: boolean;
  withChanges?: boolean;
  note?: string;
}

export function declare(command: Command): void {
  command
    .argument("<name>", "the branch, which also names the berth")
    .option("--from <ref>", "where the branch starts (default: the commit that you are on)")
    .option("--with-changes", "bring your uncommitted work along")
    .option("--worktree", "a git worktree in place of a private clone, for trusted work")
    .option("-m, --note <text>", "what the branch is for, as `berth status` will show");
  declareSandboxFlags(declareMakingFlags(command, false))
    .option("--wait", "wait for every hook, also those after the config's waitFor")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

export async function showNewPlan(options: NewOptions, invocation: Invocation): Promise<undefined> {
  const { planNew } = await import("../../berths/branches/plan.ts");
  return reportPlan(await planNew(invocation.context, options), invocation);
}

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const [name = "", path] = invocation.command.args;
  const { from, worktree, withChanges, note } = flags;
  const options = { ...upOptions(flags, invocation), name, path, from, worktree, withChanges, note };
  if (flags.dryRun) return showNewPlan(options, invocation);
  const berth = await invocation.client.new({ ...options, wait: flags.wait ? "all" : "ready" });
  await finishInBackground(berth, invocation);
  return reportUp(berth, [], invocation);
}
