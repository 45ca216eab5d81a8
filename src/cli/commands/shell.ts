import type { Command } from "commander";
import { BerthError } from "../../errors.ts";
import { attach } from "../attach.ts";
import { finishInBackground } from "../background.ts";
import { declareEnterFlags, detach, type EnterFlags, enter, showEntry } from "../enter.ts";
import type { Invocation } from "../invocation.ts";
import { declareTemplate } from "../template/flags.ts";
import { noteRecent } from "../ui/note-recent.ts";

export function declare(command: Command): void {
  declareTemplate(declareEnterFlags(command));
}

export async function run(flags: EnterFlags, invocation: Invocation): Promise<number | undefined> {
  if (invocation.hasUserCommand) {
    throw new BerthError("usage", "shell takes no command", { hint: "`berth exec -- COMMAND` runs one." });
  }
  if (flags.dryRun) return showEntry(flags, invocation);
  const { berth, options } = await enter({ ...flags, tty: flags.tty ?? flags.detach }, invocation, "ready");
  await finishInBackground(berth, invocation);
  await noteRecent(berth.hostFolder, invocation);
  if (flags.detach) return detach(berth, undefined, { ...options, name: flags.as }, invocation);
  return attach(await berth.shell(options), options, invocation);
}
