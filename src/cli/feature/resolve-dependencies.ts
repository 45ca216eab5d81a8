import type { Blueprint } from "../../blueprint/blueprint.ts";
import { BerthError } from "../../errors.ts";
import { flowchart, orderTable } from "./graph.ts";
import { declareCommon, fetchContextOf, isDropIn, type Subcommand, taskOf } from "./subcommand.ts";

export const resolveDependencies: Subcommand<{ workspaceFolder?: string }> = {
  summary: "Show the order in which a project's Features are installed",

  declare(command) {
    command.option("--workspace-folder <folder>", "the project's folder (default: the current one)");
    declareCommon(command, { changes: false });
  },

  async run({ workspaceFolder }, invocation) {
    const { listDependencies } = await import("../../images/authoring/dependencies.ts");
    const { blueprint, hostFolder, warnings } = await invocation.client.config({ path: workspaceFolder });
    const task = taskOf(invocation);
    warnings.forEach(task.warn);
    const set = (blueprint as Blueprint | undefined)?.features;
    if (!set) {
      const hint = 'Name a project whose devcontainer.json has "features".';
      throw new BerthError("config_invalid", `Found no Features in the config of ${hostFolder}`, { hint });
    }
    const dependencies = await listDependencies(set, fetchContextOf(invocation), task);
    const installOrder = dependencies.map(({ canonicalId, options }) => ({ id: canonicalId, options }));
    return invocation.report(dependencies, () =>
      isDropIn(invocation.command)
        ? `${flowchart(dependencies)}\n${JSON.stringify({ installOrder }, null, 2)}`
        : orderTable(dependencies),
    );
  },
};
