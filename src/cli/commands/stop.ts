import type { Command } from "commander";
import type { Invocation } from "../invocation.ts";
import { declareSeveral, forEachBerth, type SeveralFlags } from "../several.ts";

export function declare(command: Command): void {
  declareSeveral(command).addOption(
    command.createOption("-y, --yes", "nothing is asked; accepted as rm's is").hideHelp(),
  );
}

export function run(flags: SeveralFlags, invocation: Invocation): Promise<undefined> {
  return forEachBerth(flags, invocation, "stopped", async (reference) => {
    const berth = await invocation.client.get(reference);
    return { name: berth.name, steps: await berth.stop({ ...invocation.call, dryRun: flags.dryRun }) };
  });
}
