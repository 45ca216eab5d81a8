import type { Command } from "commander";
import type { RollbackPlan } from "../../berths/checkpoints/api.ts";
import { canAsk, confirm, trustFrom } from "../ask.ts";
import { finishInBackground } from "../background.ts";
import { DRY_RUN_FLAG, JSON_FLAG, TRUST_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { coverageLines, indented, leftOutLines } from "../output/saved.ts";
import { shortPath } from "../output/text.ts";

const SHOWN_FILES = 20;

interface Flags {
  yes?: boolean;
  trust?: boolean;
  dryRun?: boolean;
}

export function declare(command: Command): void {
  command
    .argument("<berth>", "a berth's name or a path")
    .argument("<tag>", "the checkpoint to return to")
    .option("-y, --yes", "do not ask before changing files in your own folder")
    .option(...TRUST_FLAG)
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

function describe(head: string, plan: RollbackPlan, shown: number): string {
  const { folder = "", isUsersOwn, written = [], removed = [] } = plan.workspace ?? {};
  const files = [...removed.map((path) => `  remove ${path}`), ...written.map((path) => `  write  ${path}`)];
  const more = files.length > shown ? [`  and ${files.length - shown} more`] : [];
  const place = `${isUsersOwn ? `your folder ${shortPath(folder)}` : "the workspace"}: ${written.length} written, ${removed.length} removed`;
  const workspace = plan.workspace ? [`files in ${place}`, ...files.slice(0, shown), ...more] : [];
  return [head, ...coverageLines(plan), ...indented(workspace), ...leftOutLines(plan.leftOut)].join("\n");
}

export async function run({ yes, dryRun, ...flags }: Flags, invocation: Invocation): Promise<undefined> {
  const [reference, tag = ""] = invocation.command.args;
  const berth = await invocation.client.get(reference);
  const ask = (plan: RollbackPlan) => {
    const what = describe(`The rollback of ${berth.name} to ${tag} replaces`, plan, SHOWN_FILES);
    return confirm(`${what}\nAll that it replaces is saved in a checkpoint first. Go ahead?`, invocation);
  };
  const options = {
    ...invocation.call,
    dryRun,
    trust: trustFrom(flags, invocation),
    confirm: yes || (canAsk() && ask),
  };
  const result = await berth.rollback(tag, { ...options, wait: "ready" });
  if (!dryRun) await finishInBackground(await invocation.client.get(berth.name), invocation);
  return invocation.report(result, () => {
    if (dryRun) return describe(`Would roll ${berth.name} back to ${tag}`, result, Number.POSITIVE_INFINITY);
    const back = `\`berth rollback ${berth.name} ${result.savedAs}\` returns to how it was.`;
    return `${describe(`Rolled ${berth.name} back to ${tag}`, result, SHOWN_FILES)}\n${back}`;
  });
}
