import type { Command } from "commander";
import {
  DRY_RUN_FLAG,
  declareImageFlags,
  declareSelection,
  type ImageFlags,
  imageOptions,
  JSON_FLAG,
  type ProjectFlags,
  projectOptions,
  repeated,
} from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { stepLines } from "../output/berths.ts";

interface Flags extends ProjectFlags, ImageFlags {
  tag?: string[];
  push?: string[];
  dryRun?: boolean;
}

export function declare(command: Command): void {
  declareImageFlags(declareSelection(command))
    .option("-t, --tag <reference>", "name the image (repeatable)", repeated)
    .option("--push <reference>", "name the image and push it, with its metadata (repeatable)", repeated)
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const { tag: tags, push, dryRun } = flags;
  const result = await invocation.client.build({
    ...projectOptions(flags, invocation),
    ...imageOptions(flags, invocation),
    tags,
    push,
    dryRun,
  });
  return invocation.report(result, () => (dryRun ? stepLines(result.steps) : result.tags.join("\n") || result.image));
}
