import { changeSearchPaths, setDefaultTemplate } from "../../berths/templates/manage.ts";
import { BerthError } from "../../errors.ts";
import { findTemplate } from "../../sources/templates/find.ts";
import { templateStores } from "../../sources/templates/stores.ts";
import { readSettings } from "../../store/settings/settings.ts";
import type { Subcommand } from "../feature/subcommand.ts";
import { DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";

export const defaultTemplate: Subcommand<{ unset?: boolean; dryRun?: boolean }> = {
  summary: "Show or set the template for folders that have no config",

  declare(command) {
    command
      .argument("[template]")
      .option("--unset", "have none, so that such folders get detection")
      .option(...DRY_RUN_FLAG)
      .option(...JSON_FLAG);
  },

  async run({ unset, dryRun }, invocation) {
    const { context, call, target } = invocation;
    if (unset && target !== undefined)
      throw new BerthError("usage", "--unset takes no template", { hint: "Drop one." });
    if (!unset && target === undefined) {
      const current = readSettings(context).get("templates.default");
      return invocation.report({ default: current ?? null }, () => current ?? "");
    }
    const chosen = await setDefaultTemplate(context, target, { ...call, dryRun });
    const text = `The default template ${dryRun ? "would be" : "is"} ${chosen ?? "unset"}`;
    return invocation.report({ default: chosen ?? null }, () => text);
  },
};

export const path: Subcommand<{ add?: string; remove?: string; dryRun?: boolean }> = {
  summary: "Show a template's folder, or show or change the folders that are searched",

  declare(command) {
    command
      .argument("[template]")
      .option("--add <folder>", "search this folder too, such as a team's git checkout")
      .addOption(command.createOption("--remove <folder>", "stop searching this folder").conflicts("add"))
      .option(...DRY_RUN_FLAG)
      .option(...JSON_FLAG);
  },

  async run({ add, remove, dryRun }, invocation) {
    const { context, target } = invocation;
    const changed = add ?? remove;
    if (changed !== undefined) {
      if (target !== undefined) throw new BerthError("usage", "There is a word too many", { hint: `Drop ${target}.` });
      const folder = changeSearchPaths(context, add === undefined ? "remove" : "add", changed, dryRun);
      const text = `${folder} ${dryRun ? "would be" : "is"} ${add === undefined ? "left out of" : "in"} the search`;
      return invocation.report({ folder }, () => text);
    }
    if (target !== undefined) {
      const { root: folder, configFile } = findTemplate(target, context);
      return invocation.report({ folder, configFile }, () => folder);
    }
    const stores = templateStores(context)
      .filter(({ owner, folder }) => ["berth", "templates.paths"].includes(owner) || context.host.kind(folder))
      .map(({ folder, owner }) => ({ folder, from: owner }));
    return invocation.report(stores, () => stores.map(({ folder }) => folder).join("\n"));
  },
};
