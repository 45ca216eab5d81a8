import { shortPath } from "../output/text.ts";
import { declareCommon, isDropIn, pathOf, type Subcommand, TARGET_ARGUMENT, taskOf } from "./subcommand.ts";

interface Flags {
  outputFolder: string;
  forceCleanOutputFolder?: boolean;
  dryRun?: boolean;
}

export const packageCommand: Subcommand<Flags> = {
  summary: "Check Features, and write their archives",

  declare(command) {
    command
      .argument(...TARGET_ARGUMENT)
      .option("-o, --output-folder <folder>", "where the archives go", "./output")
      .option("-f, --force-clean-output-folder", "replace the packages in that folder, and keep its other files");
    declareCommon(command, { changes: true });
  },

  async run({ outputFolder, forceCleanOutputFolder: clean, dryRun }, invocation) {
    const { readCollection } = await import("../../images/authoring/collection.ts");
    const { packageFeatures } = await import("../../images/authoring/package.ts");
    const { host } = invocation.context;
    const collection = readCollection(pathOf(invocation, invocation.target), host, taskOf(invocation));
    const result = packageFeatures(collection, { outputFolder: pathOf(invocation, outputFolder), clean, dryRun }, host);
    const written = [...result.features.map(({ file }) => file), result.collectionFile];
    const text = [
      ...result.removed.map((file) => `${dryRun ? "Would remove" : "Removed"} ${shortPath(file)}`),
      ...written.map((file) => `${dryRun ? "Would write" : "Wrote"} ${shortPath(file)}`),
    ].join("\n");
    if (!isDropIn(invocation.command)) return invocation.report(result, () => text);
    if (!invocation.flags.quiet) process.stderr.write(`${text}\n`);
    return undefined;
  },
};
