import { type Command, InvalidArgumentError } from "commander";
import type { ImageOptions, ProjectOptions } from "../berths/api.ts";
import { trustFrom } from "./ask.ts";
import type { Invocation } from "./invocation.ts";
import { declarePersonal, type PersonalFlags, personalOptions } from "./personal-flags.ts";
import { declareTemplate, type TemplateFlags, templateChoice } from "./template/flags.ts";

// The flags that several commands share.

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function wholeNumber(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

export const BERTH_ARGUMENT = ["[berth]", "a berth's name or a path (default: the current folder)"] as const;
export const JSON_FLAG = ["--json", "print the result as one JSON value"] as const;
export const DRY_RUN_FLAG = ["--dry-run", "show what would be done, and do nothing"] as const;
export const TRUST_FLAG = ["--trust", "approve what the config asks of the host"] as const;
export const SERVICE_FLAG = ["-s, --service <name>", "a Compose service other than the main one"] as const;

export interface ProjectFlags
  extends Pick<
      ProjectOptions,
      "name" | "config" | "image" | "dockerfile" | "service" | "memory" | "cpus" | "network" | "env"
    >,
    TemplateFlags,
    PersonalFlags {
  publish?: string[];
  mount?: string[];
  device?: string[];
  runArg?: string[];
}

export function declareSelection(command: Command, withName = true): Command {
  declareTemplate(command).argument("[path]", "the project's folder (default: the current one)");
  if (withName) command.option("--name <name>", "which of the folder's berths, to have several");
  return command
    .option("--config <file>", "a devcontainer.json, a podfile, or the name of a folder in .devcontainer")
    .option("--no-config", "do without the project's config")
    .option("--image <image>", "an image, in place of the config's")
    .option("--dockerfile <file>", "a Dockerfile, built with the project as its context")
    .option("-s, --service <name>", "the Compose service to work in");
}

export function declareAdditions(command: Command): Command {
  command
    .option("-p, --publish <host:container>", "publish a port (repeatable)", repeated)
    .option("--mount <mount>", "a mount, as docker's --mount or -v takes it (repeatable)", repeated)
    .option("--device <device>", "pass a device in, as docker's --device does (repeatable)", repeated)
    .option("-e, --env <name[=value]>", "set a variable, or pass on the host's (repeatable)", repeated)
    .option("--memory <size>", "limit memory, such as 2g")
    .option("--cpus <number>", "limit CPU time, in cores")
    .option("--network <network>", "a network to join, or host or none")
    .option("--run-arg <argument>", "any other argument of docker run (repeatable)", repeated);
  return declarePersonal(command);
}

export function projectOptions(flags: ProjectFlags, invocation: Invocation): ProjectOptions {
  const { name, config, image, dockerfile, service, memory, cpus, network, env } = flags;
  const given = { name, config, image, dockerfile, service, memory, cpus, network, env };
  return {
    ...given,
    ...templateChoice(flags, invocation),
    ...invocation.call,
    path: invocation.target,
    ports: flags.publish,
    mounts: flags.mount,
    devices: flags.device,
    personal: personalOptions(flags),
    runArgs: flags.runArg,
  };
}

export interface ImageFlags {
  trust?: boolean;
  pull?: boolean;
  cache: boolean;
  writeLockfile?: boolean;
  frozenLockfile?: boolean;
}

export function declareImageFlags(command: Command): Command {
  const frozen = command.createOption("--frozen-lockfile", "fail if the Features' lockfile is missing or out of date");
  return command
    .option(...TRUST_FLAG)
    .option("--pull", "look for newer base images and Features")
    .option("--no-cache", "build again, without the engine's cache")
    .option("--write-lockfile", "pin the Features in devcontainer-lock.json")
    .addOption(frozen.conflicts("writeLockfile"));
}

export function imageOptions(flags: ImageFlags, invocation: Invocation): ImageOptions {
  const lockfile = flags.frozenLockfile ? "frozen" : flags.writeLockfile ? "write" : undefined;
  return { trust: trustFrom(flags, invocation), pull: flags.pull, noCache: !flags.cache, lockfile };
}
