import { relative } from "node:path";
import { shortPath } from "../output/text.ts";
import {
  type DestinationFlags,
  declareCommon,
  declareDestination,
  isDropIn,
  pathOf,
  type Subcommand,
  taskOf,
} from "./subcommand.ts";

interface Flags extends DestinationFlags {
  projectFolder?: string;
  githubOwner?: string;
  githubRepo?: string;
  dryRun?: boolean;
}

export const generateDocs: Subcommand<Flags> = {
  summary: "Write each Feature's README.md from its manifest",

  declare(command) {
    declareDestination(command)
      .option("-p, --project-folder <folder>", "a project, or its folder of Features (default: the current folder)")
      .option("--github-owner <owner>", "with --github-repo, link to each manifest on GitHub")
      .option("--github-repo <repo>", "the repository, whose root is the current folder");
    declareCommon(command, { changes: true });
  },

  async run({ registry, namespace, projectFolder, githubOwner, githubRepo, dryRun }, invocation) {
    const { readCollection } = await import("../../images/authoring/collection.ts");
    const { collectionName } = await import("../../images/authoring/namespace.ts");
    const { writeReadmes } = await import("../../images/authoring/readme.ts");
    const { host, cwd } = invocation.context;
    const task = taskOf(invocation);
    const onGitHub = (folder: string) =>
      `https://github.com/${githubOwner}/${githubRepo}/blob/main/${encodeURI(relative(cwd, folder))}`;
    const urlOf = githubOwner && githubRepo ? onGitHub : undefined;
    const options = { name: collectionName(registry, namespace), urlOf, dryRun };
    const files = writeReadmes(readCollection(pathOf(invocation, projectFolder), host, task), options, host, task);
    const lines = files.map((file) => `${dryRun ? "Would write" : "Wrote"} ${shortPath(file)}`);
    return invocation.report({ files }, () => (isDropIn(invocation.command) ? "" : lines.join("\n")));
  },
};
