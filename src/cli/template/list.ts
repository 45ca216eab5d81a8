import { describeTemplates, type TemplateInfo } from "../../berths/templates/manage.ts";
import type { Subcommand } from "../feature/subcommand.ts";
import { JSON_FLAG } from "../flags.ts";
import { shortPath, table } from "../output/text.ts";

function rowOf(template: TemplateInfo, long: boolean): string[] {
  const { name, from, folder, description = "", options } = template;
  const note = template.hidden ? " (hidden)" : template.default ? " (default)" : "";
  const settings = Object.entries(options).map(([id, option]) => `${id}=${option.default}`);
  return [name + note, from, description, ...(long ? [shortPath(folder), settings.join(" ")] : [])];
}

export const list: Subcommand<{ long?: boolean }> = {
  summary: "List templates",

  declare(command) {
    command
      .alias("list")
      .option("-l, --long", "also show their folders and options")
      .option(...JSON_FLAG);
  },

  async run({ long = false }, invocation) {
    const templates = describeTemplates(invocation.context);
    const head = ["NAME", "FROM", "DESCRIPTION", ...(long ? ["FOLDER", "OPTIONS"] : [])];
    return invocation.report(templates, () =>
      templates.length > 0
        ? table([head, ...templates.map((template) => rowOf(template, long))])
        : "There are no templates. `berth template new NAME` makes one.",
    );
  },
};
