import type { Command } from "commander";
import { attach } from "../attach.ts";
import { declareEnterFlags, type EnterFlags, enter } from "../enter.ts";
import type { Invocation } from "../invocation.ts";

export function declare(command: Command): void {
  declareEnterFlags(command).usage("[options] [berth] -- <command...>");
}

export async function run(flags: EnterFlags, invocation: Invocation): Promise<number> {
  const command = invocation.userCommand();
  const { berth, options } = await enter(flags, invocation, "all");
  return attach(await berth.spawn(command, options), options, invocation);
}
