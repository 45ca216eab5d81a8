import type { Command } from "commander";
import { type AttachFlags, attach, declareAttachFlags, spawnOptions } from "../attach.ts";
import { startFolder } from "../enter.ts";
import type { Invocation } from "../invocation.ts";
import { declareUpFlags, showPlan, type UpFlags, upOptions } from "./up.ts";

export function declare(command: Command): void {
  declareAttachFlags(declareUpFlags(command)).usage("[options] [path] -- <command...>");
}

export async function run(flags: UpFlags & AttachFlags, invocation: Invocation): Promise<number | undefined> {
  const command = invocation.userCommand();
  const options = { ...upOptions(flags, invocation), throwaway: true };
  if (flags.dryRun) return showPlan(options, invocation);
  const berth = await invocation.client.up(options);
  try {
    const how = spawnOptions({ ...flags, workdir: flags.workdir ?? startFolder(berth, invocation) });
    return await attach(await berth.spawn(command, how), how, invocation);
  } finally {
    await berth.remove({ volumes: true });
  }
}
