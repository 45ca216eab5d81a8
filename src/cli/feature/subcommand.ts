import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { type Task, taskFor } from "../../events.ts";
import type { FetchContext } from "../../images/features/fetch.ts";
import { DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";

/** One subcommand. It loads its part of the library only when it runs. */
export interface Subcommand<Flags = never> {
  summary: string;
  declare(command: Command): void;
  run(flags: Flags, invocation: Invocation): Promise<number | undefined>;
}

/** Whether a subcommand stands under `berth devcontainer features`, and so answers as the reference CLI does. */
export function isDropIn(command: Command): boolean {
  return command.parent?.name() === "features";
}

/** The reference CLI's `--log-level` there, and Berth's own flags here. */
export function declareCommon(command: Command, { changes }: { changes: boolean }): void {
  if (isDropIn(command)) {
    const level = new Option("--log-level <level>", "accepted for the reference CLI's scripts; the log is the same");
    command.addOption(level.choices(["error", "info", "debug", "trace"]));
    return;
  }
  if (changes) command.option(...DRY_RUN_FLAG);
  command.option(...JSON_FLAG);
}

export interface DestinationFlags {
  registry: string;
  namespace: string;
}

export function declareDestination(command: Command): Command {
  return command
    .option("-r, --registry <host>", "the OCI registry", "ghcr.io")
    .requiredOption("-n, --namespace <name>", "the collection's name in it, such as OWNER/REPO");
}

export const TARGET_ARGUMENT = [
  "[target]",
  "a Feature, a folder of Features, or a project that has them in src (default: the current folder)",
] as const;

export function pathOf(invocation: Invocation, path = "."): string {
  return resolve(invocation.context.cwd, path);
}

export function taskOf(invocation: Invocation): Task {
  return taskFor("features", invocation.call);
}

export function fetchContextOf({ context: { host, env, folders } }: Invocation): FetchContext {
  return { host, env, cacheFolder: folders.cache };
}
