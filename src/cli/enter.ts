import type { Command } from "commander";
import type { Berth, DetachOptions, SpawnOptions } from "../berths/api.ts";
import { sameFolder } from "../berths/same-folder.ts";
import { BerthError } from "../errors.ts";
import { replaceFrom, trustFrom } from "./ask.ts";
import { type AttachFlags, declareAttachFlags, spawnOptions } from "./attach.ts";
import { BERTH_ARGUMENT, repeated, SERVICE_FLAG, TRUST_FLAG } from "./flags.ts";
import type { Invocation } from "./invocation.ts";
import { type TemplateFlags, templateChoice } from "./template/flags.ts";

// What `exec` and `shell` share.

export interface EnterFlags extends AttachFlags, TemplateFlags {
  service?: string;
  env?: string[];
  trust?: boolean;
  detach?: boolean;
  as?: string;
}

export function declareEnterFlags(command: Command): Command {
  return declareAttachFlags(command.argument(...BERTH_ARGUMENT))
    .option("-e, --env <name[=value]>", "set a variable, or pass on the host's (repeatable)", repeated)
    .option("-d, --detach", "leave it running, for `berth attach`, and print its name")
    .addOption(command.createOption("--as <name>", "detach it under this name").implies({ detach: true }))
    .option(...SERVICE_FLAG)
    .option(...TRUST_FLAG);
}

function readVariable(text: string): [string, string][] {
  const [, name, value = process.env[text]] = /^([^=]+)(?:=(.*))?$/s.exec(text) ?? [];
  if (!name)
    throw new BerthError("usage", `"${text}" names no variable`, {
      hint: "Write -e NAME=VALUE, or -e NAME for the host's value.",
    });
  return value === undefined ? [] : [[name, value]];
}

export function startFolder(berth: Berth, { target, context }: Invocation): string | undefined {
  return sameFolder(berth, target, context.cwd);
}

export async function enter(
  flags: EnterFlags,
  invocation: Invocation,
  wait: "all" | "ready",
): Promise<{ berth: Berth; options: SpawnOptions }> {
  const { service } = flags;
  const env = Object.fromEntries((flags.env ?? []).flatMap(readVariable));
  const berth = await invocation.client.open(invocation.target, {
    ...invocation.call,
    ...templateChoice(flags, invocation),
    replace: flags.template === undefined && !flags.templateOption ? undefined : replaceFrom({}, invocation),
    service,
    wait,
    trust: trustFrom(flags, invocation),
  });
  const workdir =
    flags.workdir ?? (service === undefined || service === berth.service ? startFolder(berth, invocation) : undefined);
  return { berth, options: { ...spawnOptions({ ...flags, workdir }, env), service, onEvent: invocation.call.onEvent } };
}

export async function detach(
  berth: Berth,
  command: string[] | undefined,
  options: DetachOptions,
  invocation: Invocation,
): Promise<undefined> {
  const name = await berth.detached.start(command, options);
  return invocation.report(name, () => name);
}
