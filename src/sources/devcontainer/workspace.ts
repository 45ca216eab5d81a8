import { basename, posix, relative } from "node:path";
import type { Workspace } from "../../blueprint/blueprint.ts";
import type { ContainerSettings, Mount } from "../../blueprint/container.ts";
import { type Traced, trace } from "../../blueprint/layers.ts";
import type { Origin } from "../../errors.ts";
import type { Host } from "../host.ts";
import { findGitRoot, worktreeMount } from "../repository.ts";
import type { Value } from "../value.ts";
import { at } from "./document.ts";
import { type MountContext, readMount } from "./mounts.ts";
import { substitute, type Variables } from "./variables.ts";

export const BY_DEFAULT: Origin = { kind: "default", name: "default" };

export interface Placement extends Workspace {
  folder: string;
  /** The mount that a config without `workspaceMount` gets. */
  defaultMount: Mount & { source: string };
  /** The project at the path that it has on the host, if the user asks for that. */
  mirror?: Mount;
}

/** Where the project is on the host and in the container. `document` still holds its variables. */
export function placeWorkspace(
  document: Value,
  hostFolder: string,
  mountGitRoot: boolean,
  variables: Variables,
  host: Host,
  root = findGitRoot(hostFolder, host) ?? hostFolder,
): Placement {
  const source = mountGitRoot ? root : hostFolder;
  const defaultMount = { type: "bind", source, target: posix.join("/workspaces", basename(source)) } as const;
  const usualFolder = posix.join(defaultMount.target, relative(source, hostFolder));
  const placed = (folder: string): Placement => ({ hostFolder, root, folder, defaultMount });

  const written = document.get("workspaceFolder");
  if (written) {
    const folder = substitute(written, variables);
    if (!folder.string().startsWith("/")) throw folder.mismatch("an absolute path in the container");
    return placed(folder.string());
  }
  if (document.get("dockerComposeFile")) return placed("/");
  const mount = document.get("workspaceMount");
  if (!mount?.content) return placed(usualFolder);
  const filled = substitute(mount, { ...variables, containerWorkspaceFolder: usualFolder });
  const { target } = readMount(filled, { host, folder: hostFolder, substituted: [hostFolder] }).mount;
  return placed(usualFolder.startsWith(`${target}/`) ? usualFolder : target);
}

export function workspaceLayer(config: Value, placement: Placement, context: MountContext): Traced<ContainerSettings> {
  const written = config.get("workspaceMount");
  if (!written) return trace({ mounts: [placement.defaultMount] }, BY_DEFAULT);
  // An empty string asks for no mount.
  return trace({ mounts: written.content === "" ? [] : [readMount(written, context).mount] }, at(written));
}

/** For each mount that brings a git worktree into the container, the repository that git will look for. */
export function worktreeLayer(mounts: Mount[], root: string, host: Host): Traced<ContainerSettings> {
  const repositories = mounts.flatMap(({ type, source, target, readOnly }) => {
    const mount = type === "bind" && source === root ? worktreeMount(root, target, host) : undefined;
    return mount && !mounts.some((other) => other.target === mount.target) ? [{ ...mount, readOnly }] : [];
  });
  return trace({ mounts: repositories.length > 0 ? repositories : undefined }, BY_DEFAULT);
}
