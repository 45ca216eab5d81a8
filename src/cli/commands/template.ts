import type { Command } from "commander";
import { guarded } from "../../berths/failures.ts";
import type { Subcommand } from "../feature/subcommand.ts";
import type { Invocation } from "../invocation.ts";
import { add, newTemplate } from "../template/create.ts";
import { edit } from "../template/edit.ts";
import { declareTemplateOptions } from "../template/flags.ts";
import { declareInitFlags, type InitFlags, init } from "../template/init.ts";
import { list } from "../template/list.ts";
import { remove } from "../template/remove.ts";
import { defaultTemplate, path } from "../template/settings.ts";

const copy: Subcommand<InitFlags> = {
  summary: "Write a template into a project, as `berth init --template` does",
  declare: (command) => void declareInitFlags(declareTemplateOptions(command.argument("<template>"))),
  run: (flags, invocation) => init(invocation.command.args[1], { ...flags, template: invocation.target }, invocation),
};

const SUBCOMMANDS: Record<string, Subcommand> = {
  new: newTemplate,
  add,
  edit,
  ls: list,
  rm: remove,
  default: defaultTemplate,
  path,
  copy,
};

export function declare(command: Command): void {
  for (const [name, { summary, declare }] of Object.entries(SUBCOMMANDS)) {
    declare(command.command(name).description(summary));
  }
}

export function run(flags: never, invocation: Invocation): Promise<number | undefined> {
  return guarded(invocation.call, async () => SUBCOMMANDS[invocation.command.name()]?.run(flags, invocation));
}
