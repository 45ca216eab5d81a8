import type { Command } from "commander";
import { attach } from "../attach.ts";
import { declareEnterFlags, detach, type EnterFlags, enter, showEntry } from "../enter.ts";
import type { Invocation } from "../invocation.ts";

export function declare(command: Command): void {
  declareEnterFlags(command).usage("[options] [berth] -- <command...>");
}

export async function run(flags: EnterFlags, invocation: Invocation): Promise<number | undefined> {
  const command = invocation.userCommand();
  if (flags.dryRun) return showEntry(flags, invocation);
  const { berth, options } = await enter(flags, invocation, "all");
  if (flags.detach) return detach(berth, command, { ...options, name: flags.as }, invocation);
  return attach(await berth.spawn(command, options), options, invocation);
}
