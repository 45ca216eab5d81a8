import { removableTemplate, removeTemplate } from "../../berths/templates/manage.ts";
import { BerthError } from "../../errors.ts";
import { canAsk, confirm } from "../ask.ts";
import type { Subcommand } from "../feature/subcommand.ts";
import { DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import { shortPath } from "../output/text.ts";

export const remove: Subcommand<{ yes?: boolean; dryRun?: boolean }> = {
  summary: "Delete one of your templates",

  declare(command) {
    command
      .argument("<template>")
      .option("-y, --yes", "do not ask")
      .option(...DRY_RUN_FLAG)
      .option(...JSON_FLAG);
  },

  async run({ yes, dryRun }, invocation) {
    const template = removableTemplate(invocation.context, invocation.target ?? "");
    const [result, shown] = [{ name: template.name, folder: template.root }, shortPath(template.root)];
    if (dryRun) return invocation.report(result, () => `Would delete ${shown}`);
    if (!yes && !canAsk()) throw new BerthError("usage", `This would delete ${shown}`, { hint: "Add --yes to do so." });
    if (!yes && !(await confirm(`Delete ${shown}?`, invocation)))
      throw new BerthError("aborted", "Nothing was deleted");
    const wasDefault = removeTemplate(invocation.context, template);
    return invocation.report(result, () => `Deleted ${shown}${wasDefault ? ". There is no default template now" : ""}`);
  },
};
