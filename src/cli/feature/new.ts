import { shortPath } from "../output/text.ts";
import { declareCommon, pathOf, type Subcommand } from "./subcommand.ts";

export const newFeature: Subcommand<{ projectFolder?: string; dryRun?: boolean }> = {
  summary: "Start a Feature, with tests",

  declare(command) {
    command
      .argument("<id>", "the Feature's id, such as my-tool")
      .option("-p, --project-folder <folder>", "where src and test are, or will be (default: the current folder)");
    declareCommon(command, { changes: true });
  },

  async run({ projectFolder, dryRun }, invocation) {
    const { scaffoldFeature } = await import("../../images/authoring/scaffold.ts");
    const id = invocation.target ?? "";
    const files = scaffoldFeature(pathOf(invocation, projectFolder), id, { dryRun });
    const lines = files.map((file) => `${dryRun ? "Would write" : "Wrote"} ${shortPath(file)}`);
    return invocation.report({ id, files }, () => lines.join("\n"));
  },
};
