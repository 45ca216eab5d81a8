import { type Command, InvalidArgumentError } from "commander";
import type { ProjectOptions } from "../../berths/api.ts";
import { canAsk } from "../ask.ts";
import type { Invocation } from "../invocation.ts";

function pair(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError("It must be NAME=VALUE.");
  return { ...earlier, [name]: value };
}

export interface TemplateFlags {
  template?: string | false;
  templateOption?: Record<string, string>;
}

export function declareTemplateOptions(command: Command): Command {
  return command.option("--template-option <name=value>", "set one of the template's options (repeatable)", pair);
}

export function declareTemplate(command: Command): Command {
  return declareTemplateOptions(
    command
      .option("--template <template>", "a config from outside the project: a name, a path or an OCI reference")
      .option("--no-template", "use no template, not even the last or the default one"),
  );
}

export function templateChoice(
  { template, templateOption }: TemplateFlags,
  invocation: Invocation,
): Pick<ProjectOptions, "template" | "templateOptions" | "pickConfig"> {
  const pickConfig = async (files: string[]) => (await import("./pick-config.ts")).pickConfig(files, invocation);
  return { template, templateOptions: templateOption, pickConfig: canAsk() ? pickConfig : undefined };
}
