import type { Command } from "commander";
import { parseJsonc } from "../../sources/jsonc.ts";
import type { Subcommand } from "../feature/subcommand.ts";

interface Flags {
  workspaceFolder?: string;
  templateId: string;
  templateArgs: string;
  features: string;
  omitPaths: string;
}

const read = (text: string, name: string) => parseJsonc(text, { kind: "flag", name });

/** `devcontainer templates apply`, with the reference CLI's flags and its JSON. */
export const apply: Subcommand<Flags> = {
  summary: "Write a published Template into a project",

  declare(command: Command) {
    command
      .option("-w, --workspace-folder <folder>", "the project's folder (default: the current one)")
      .requiredOption("-t, --template-id <reference>", "the Template, in an OCI registry")
      .option("-a, --template-args <json>", "its options, as an object", "{}")
      .option("-f, --features <json>", 'Features to add, as a list of { "id", "options" }', "[]")
      .option("--omit-paths <json>", "a list of files, and of folders as FOLDER/*, to leave out", "[]")
      .option("--tmp-dir <folder>", "accepted for the reference CLI's scripts; Berth uses its cache")
      .option("--log-level <level>", "accepted for the reference CLI's scripts; the log is the same");
  },

  async run(flags, invocation) {
    const features = read(flags.features, "--features")
      .list()
      .map((feature) => {
        const id = feature.get("id");
        if (!id) throw feature.mismatch('an object with an "id"');
        return { id: id.string(), options: feature.get("options")?.toJSON() ?? {} };
      });
    const { applyPublished } = await import("../../berths/templates/apply.ts");
    const files = await applyPublished(invocation.context, flags.templateId, {
      ...invocation.call,
      path: flags.workspaceFolder ?? ".",
      values: read(flags.templateArgs, "--template-args").record((value) => value.string()),
      omit: read(flags.omitPaths, "--omit-paths")
        .list()
        .map((path) => path.string()),
      features,
    });
    return invocation.report({ files }, () => JSON.stringify({ files }));
  },
};
