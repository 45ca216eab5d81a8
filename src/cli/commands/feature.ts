import type { Command } from "commander";
import { guarded } from "../../berths/failures.ts";
import { generateDocs } from "../feature/generate-docs.ts";
import { info } from "../feature/info.ts";
import { newFeature } from "../feature/new.ts";
import { packageCommand } from "../feature/package.ts";
import { publish } from "../feature/publish.ts";
import { resolveDependencies } from "../feature/resolve-dependencies.ts";
import { isDropIn, type Subcommand } from "../feature/subcommand.ts";
import { test } from "../feature/test.ts";
import type { Invocation } from "../invocation.ts";
import { reportFailure } from "../output/failure.ts";

const SUBCOMMANDS: Record<string, Subcommand> = {
  new: newFeature,
  test,
  package: packageCommand,
  publish,
  info,
  "resolve-dependencies": resolveDependencies,
  "generate-docs": generateDocs,
};

/** On a command named `features`, the subcommands take the reference CLI's flags and give its output. */
export function declare(command: Command): void {
  for (const [name, { summary, declare }] of Object.entries(SUBCOMMANDS)) {
    declare(command.command(name).description(summary));
  }
}

export async function run(flags: never, invocation: Invocation): Promise<number | undefined> {
  try {
    return await guarded(invocation.call, async () => SUBCOMMANDS[invocation.command.name()]?.run(flags, invocation));
  } catch (error) {
    if (!isDropIn(invocation.command) || invocation.interruptedBy) throw error;
    // The reference CLI has one status for every failure.
    invocation.renderer.finish();
    reportFailure(error, { json: false, runsCommand: false });
    return 1;
  }
}
