import { type Command, Option } from "commander";
import type { Landing, LandOptions } from "../../berths/landing/api.ts";
import { counted } from "../../workspace/git/bytes.ts";
import { BERTH_ARGUMENT, DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { table } from "../output/text.ts";
import { fileRow } from "../output/work.ts";

interface Flags extends Pick<LandOptions, "into" | "message" | "commit" | "head" | "dryRun"> {
  squash?: boolean;
  branch?: boolean;
}

export function declare(command: Command): void {
  command
    .argument(...BERTH_ARGUMENT)
    .addOption(new Option("--merge", "merge its commits into the base (the default)").conflicts(["squash", "branch"]))
    .addOption(new Option("--squash", "add its changes to the base as one commit").conflicts("branch"))
    .option("--branch", "only set its branch in your repository, and touch no file")
    .option("--into <branch>", "the branch to change (default: the base, or with --branch the berth's own)")
    .option("-m, --message <text>", "for the commits that this makes")
    .option("--commit", "first commit, in the berth, whatever is not committed")
    .option("--head <commit>", "fail unless this is still the berth's last commit")
    .addOption(new Option("-y, --yes", "nothing is asked").hideHelp())
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

function describe({ name, mode, into, changed, commit, commits, files }: Landing): string {
  if (!changed) return `${into} has all the commits of ${name} already`;
  const what = `${counted(commits.length, "commit")} of ${name}`;
  const [done, planned] = { merge: ["Merged", "merge"], squash: ["Squashed", "squash"], branch: ["Put", "put"] }[mode];
  const where = `${mode === "branch" ? "on" : "into"} ${into}`;
  const line = commit
    ? `${done} ${what} ${where}, which is now at ${commit.slice(0, 10)}`
    : `Would ${planned} ${what} ${where}`;
  return [table(files.map(fileRow)), line].filter(Boolean).join("\n");
}

export async function run({ squash, branch, ...flags }: Flags, invocation: Invocation): Promise<undefined> {
  const { into, message, commit, head, dryRun } = flags;
  const mode = squash ? "squash" : branch ? "branch" : "merge";
  const berth = await invocation.client.get(invocation.target);
  const landing = await berth.land({ ...invocation.call, mode, into, message, commit, head, dryRun });
  return invocation.report(landing, () => describe(landing));
}
