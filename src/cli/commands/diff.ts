import { type Command, Option } from "commander";
import type { Diff } from "../../berths/landing/api.ts";
import { riskWarning } from "../../workspace/git/risks.ts";
import { BERTH_ARGUMENT, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { table } from "../output/text.ts";
import { fileRow, oneLine, patchText, standing } from "../output/work.ts";

interface Flags {
  committed?: boolean;
  uncommitted?: boolean;
  stat?: boolean;
  nameOnly?: boolean;
}

export function declare(command: Command): void {
  command
    .argument(...BERTH_ARGUMENT)
    .argument("[paths...]", "only these, from the repository's root")
    .option("--committed", "only what is committed, which is what lands")
    .addOption(new Option("--uncommitted", "only what is not").conflicts("committed"))
    .option("--stat", "list the commits and the files, in place of the patch")
    .addOption(new Option("--name-only", "list only the files' paths").conflicts("stat"))
    .option(...JSON_FLAG);
}

function statText(diff: Diff): string {
  const commits = table(diff.commits.map(({ id, subject }) => [id.slice(0, 10), oneLine(subject)]));
  const files = table(diff.files.map((file) => [...fileRow(file), file.uncommitted ? "uncommitted" : ""]));
  return [`${diff.name} is ${standing(diff)}`, commits, files].filter(Boolean).join("\n\n");
}

export async function run(
  { committed, uncommitted, stat, nameOnly }: Flags,
  invocation: Invocation,
): Promise<undefined> {
  const { call, command } = invocation;
  const berth = await invocation.client.get(invocation.target);
  const only = committed ? "committed" : uncommitted ? "uncommitted" : undefined;
  const maxPatchBytes = stat || nameOnly ? 0 : undefined;
  const diff = await berth.diff({ ...call, only, paths: command.args.slice(1), maxPatchBytes });
  invocation.report(diff, () => {
    if (nameOnly) return diff.files.map(({ path }) => oneLine(path)).join("\n");
    return stat ? statText(diff) : patchText(diff.patch);
  });
  // Last, so that they are still on the screen after a long patch.
  const risks = riskWarning(diff.files);
  if (risks) call.onEvent({ type: "warning", ...risks });
  if (!diff.truncated) return undefined;
  const hint = `Name some paths, or run \`git diff ${diff.from.slice(0, 12)} ${diff.to.slice(0, 12)}\`.`;
  call.onEvent({ type: "warning", message: "The patch is cut off after 16 MiB", hint });
  return undefined;
}
