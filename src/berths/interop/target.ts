import { join, relative, resolve } from "node:path";
import { hashOf } from "../../blueprint/hash.ts";
import { isInside } from "../../blueprint/paths.ts";
import { BerthError } from "../../errors.ts";
import { findConfigs, nameForConfig } from "../../sources/devcontainer/discover.ts";
import { CONFIG_LABEL, FOLDER_LABEL } from "../../sources/devcontainer/identity.ts";
import type { Selection } from "../../sources/source.ts";
import type { Context } from "../context.ts";

/** How the reference CLI's flags say which project or container they mean. Paths are as the user wrote them. */
export interface Pointer {
  workspaceFolder?: string;
  config?: string;
  overrideConfig?: string;
  idLabels?: Record<string, string>;
  containerId?: string;
  mountGitRoot?: boolean;
}

/** The same in Berth's terms. */
export interface Target {
  /** With links resolved. The current folder stands in where there is no workspace. */
  folder: string;
  /** The same folder as the user wrote it. */
  alias: string;
  /** False when only labels or an id name the container. */
  hasWorkspace: boolean;
  /** Whether a flag gave the config's path. */
  namesConfig: boolean;
  /** The berth's. */
  name: string;
  selection: Pick<Selection, "overrideConfig" | "idLabels" | "mountGitRoot"> & { config?: string };
  containerId?: string;
}

function usualConfig({ host }: Context, folder: string): string {
  const isUsual = (file: string) => nameForConfig(folder, file) === nameForConfig(folder, undefined);
  return findConfigs(folder, host).find(isUsual) ?? join(folder, ".devcontainer/devcontainer.json");
}

export function resolveTarget(context: Context, pointer: Pointer): Target {
  const { cwd, host } = context;
  const { containerId, mountGitRoot } = pointer;
  const hasWorkspace = Boolean(pointer.workspaceFolder) || !(pointer.idLabels || containerId);
  const alias = resolve(cwd, pointer.workspaceFolder ?? ".");
  const folder = host.realPath(alias);
  const inFolder = (path: string) => (isInside(alias, path) ? join(folder, relative(alias, path)) : path);
  const overrideConfig = pointer.overrideConfig && resolve(cwd, pointer.overrideConfig);
  const unnamed = hasWorkspace ? usualConfig(context, folder) : overrideConfig;
  const config = pointer.config ? inFolder(resolve(cwd, pointer.config)) : unnamed;

  // Editors spell out the very labels that would be the default.
  const { [FOLDER_LABEL]: opened, [CONFIG_LABEL]: read, ...others } = pointer.idLabels ?? {};
  const areUsual = opened && read && inFolder(opened) === folder && inFolder(read) === config;
  const idLabels = areUsual && Object.keys(others).length === 0 ? undefined : pointer.idLabels;
  const name = idLabels ? `id-${hashOf(idLabels, 8)}` : nameForConfig(folder, config);
  const selection = { config, overrideConfig, idLabels, mountGitRoot };
  const namesConfig = Boolean(pointer.config) || !hasWorkspace;
  return { folder, alias, hasWorkspace, namesConfig, name, containerId, selection };
}

/** The file that holds the config's text, which must be there. Undefined if no flag leads to one. */
export function configToRead({ host }: Context, { selection, folder }: Target): string | undefined {
  const file = selection.overrideConfig ?? selection.config;
  if (!file || host.kind(file)) return file;
  const others = findConfigs(folder, host);
  // Scripts look for these very words.
  throw new BerthError("config_missing", `Dev container config (${file}) not found.`, {
    hint: others[0] ? `Name one with --config, such as ${others[0]}.` : "Correct --workspace-folder or --config.",
  });
}
