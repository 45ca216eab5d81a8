import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { taskFor } from "../../events.ts";
import { composeConfigJson, composeConfigYaml } from "../../sources/compose/config.ts";
import { findComposeFiles } from "../../sources/compose/files.ts";
import { loadCompose } from "../../sources/compose/load.ts";
import { JSON_FLAG, repeated } from "../flags.ts";
import type { Invocation } from "../invocation.ts";

interface Flags {
  file?: string[];
  projectName?: string;
  profile?: string[];
  envFile?: string[];
  projectDirectory?: string;
  format?: "json" | "yaml";
  services?: boolean;
  quiet?: boolean;
}

export function declare(command: Command): void {
  command
    .option("-f, --file <file>", "a Compose file, laid over those before it (repeatable)", repeated)
    .option("-p, --project-name <name>", "the project's name")
    .option("--profile <profile>", "a profile to enable (repeatable)", repeated)
    .option("--env-file <file>", "variables, in place of .env (repeatable)", repeated)
    .option("--project-directory <folder>", "where relative paths start (default: the first file's folder)")
    .command("config")
    .description("Print the project, merged and in the long syntax; with --quiet, only check it")
    .argument("[services...]", "only these, and what they depend on")
    .option(...JSON_FLAG)
    .addOption(new Option("--format <format>", "of the result").choices(["yaml", "json"]).conflicts("json"))
    .option("--services", "print only the services' names");
}

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const { host, cwd } = invocation.context;
  const absolute = (path: string) => resolve(cwd, path);
  const projectFolder = flags.projectDirectory && absolute(flags.projectDirectory);
  const project = loadCompose({
    host,
    files: flags.file?.map(absolute) ?? findComposeFiles(projectFolder ?? cwd, host, { searchParents: true }),
    projectFolder,
    projectName: flags.projectName,
    envFiles: flags.envFile?.map(absolute),
    profiles: flags.profile,
    services: invocation.command.args,
    warn: taskFor("config", invocation.call).warn,
  });
  if (flags.quiet) return undefined;
  invocation.flags.json ||= flags.format === "json";
  const names = [...project.services.keys()];
  if (flags.services) return invocation.report(names, () => names.join("\n"));
  return invocation.report(composeConfigJson(project), () => composeConfigYaml(project).replace(/\n$/, ""));
}
