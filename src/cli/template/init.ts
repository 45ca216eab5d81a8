import type { Command } from "commander";
import { guarded } from "../../berths/failures.ts";
import { initProject } from "../../berths/templates/init.ts";
import { canAsk, confirm } from "../ask.ts";
import { DRY_RUN_FLAG, JSON_FLAG, repeated } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { inert, shortPath } from "../output/text.ts";
import type { TemplateFlags } from "./flags.ts";

// What `init` and `template copy` share.

export interface InitFlags extends TemplateFlags {
  omit?: string[];
  yes?: boolean;
  force?: boolean;
  pull?: boolean;
  dryRun?: boolean;
}

export function declareInitFlags(command: Command): Command {
  return command
    .argument("[path]", "the project's folder (default: the current one)")
    .option("--omit <path>", "leave out one of the template's files or folders (repeatable)", repeated)
    .option("-y, --yes", "write the template's optional files too, without asking")
    .option("--force", "replace files that are there")
    .option("--pull", "look for a newer version of a published template")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

export async function init(path: string | undefined, flags: InitFlags, invocation: Invocation): Promise<undefined> {
  const { template, templateOption: templateOptions, omit, force, pull, dryRun } = flags;
  const wants = async (optional: string) =>
    flags.yes || (canAsk() && confirm(`The template offers ${inert(optional)}. Write it too?`, invocation));
  const options = { ...invocation.call, path, template, templateOptions, omit, force, pull, dryRun, wants };
  const result = await guarded(options, () => initProject(invocation.context, options));
  const lines = [
    `From ${result.from}`,
    ...result.files.map((file) => `${dryRun ? "Would write" : "Wrote"} ${shortPath(file)}`),
    ...result.skipped.map((optional) => `Left out ${optional}, which is optional (--yes writes it)`),
  ];
  return invocation.report(result, () => inert(lines.join("\n")));
}
