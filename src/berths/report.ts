import { BerthError, hasCode } from "../errors.ts";
import type { Warning } from "../events.ts";
import { findConfigs } from "../sources/devcontainer/discover.ts";
import { devcontainerId } from "../sources/devcontainer/identity.ts";
import { openSource } from "../sources/open.ts";
import type { Source } from "../sources/source.ts";
import type { ConfigReport, ProjectOptions } from "./api.ts";
import type { Context } from "./context.ts";
import { projectFolder } from "./locate.ts";
import { choose, selectsAnything } from "./project.ts";
import { projectName } from "./project-names.ts";

/** A project's config on its own, without what a berth on some engine remembers. */
export function readProject(context: Context, options: ProjectOptions): { name: string; source: Source } {
  const folder = projectFolder(context, options.path ?? ".", selectsAnything(options) || Boolean(options.interop));
  const { name, request } = choose(context, { folder, alias: folder, berths: [] }, options);
  return { name: `${name}.${projectName(context, folder)}`, source: openSource(folder, name, request, context.host) };
}

export async function reportConfig(context: Context, options: ProjectOptions): Promise<ConfigReport> {
  const { name, source } = readProject(context, options);
  const { hostFolder } = source.workspace;
  source.session();
  const missing: Warning[] = [];
  // Projects often leave a file out of git, for the user or for initializeCommand to write.
  const blueprint = await source.blueprint().catch((error: unknown) => {
    if (!(error instanceof BerthError && hasCode(error, "config_missing"))) throw error;
    missing.push({ message: error.message, origin: error.origin, hint: "`berth up` will need it." });
    return undefined;
  });
  return {
    name,
    configFile: source.configFile,
    configFiles: findConfigs(hostFolder, context.host),
    hostFolder,
    workspaceFolder: blueprint?.workspace.folder ?? source.workspace.folder,
    devcontainerId: devcontainerId(source.identity),
    config: source.document,
    blueprint: blueprint && { ...blueprint, hostHooks: source.hostHooks },
    warnings: [...source.warnings, ...missing],
  };
}
