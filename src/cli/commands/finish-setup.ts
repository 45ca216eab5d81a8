import type { Command } from "commander";
import { BERTH_ARGUMENT } from "../flags.ts";
import type { Invocation } from "../invocation.ts";

export function declare(command: Command): void {
  command.argument(...BERTH_ARGUMENT);
}

export async function run(_flags: unknown, invocation: Invocation): Promise<undefined> {
  const berth = await invocation.client.get(invocation.target);
  await berth.finishSetup(invocation.call);
}
