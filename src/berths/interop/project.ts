import { BerthError } from "../../errors.ts";
import { readDocument } from "../../sources/devcontainer/document.ts";
import type { UpOptions } from "../api.ts";
import type { Context } from "../context.ts";
import { identityIn } from "../labels.ts";
import { findContainer } from "./containers.ts";
import { configToRead, type Target } from "./target.ts";

/** Labels may be some of those that a berth was made with, and then they mean that berth. */
async function nameFor(context: Context, target: Target): Promise<string> {
  const labels = target.selection.idLabels && (await findContainer(context, target)).details?.labels;
  const owner = labels && identityIn(labels, context.scope);
  if (!owner || owner.folder === target.folder) return owner?.name ?? target.name;
  throw new BerthError("conflict", `The container with these labels belongs to ${owner.folder}`, {
    hint: "Pass that as --workspace-folder, or choose other labels.",
  });
}

/** The options with which the library builds or brings up the target. Like the reference CLI, they trust its config. */
export async function projectOf<T extends UpOptions>(context: Context, target: Target, options: T): Promise<T> {
  const file = configToRead(context, target);
  const document = file ? readDocument(file, context.host) : undefined;
  if (!document || !(target.hasWorkspace || document.get("workspaceMount"))) {
    throw new BerthError("usage", "With --id-label there is no default workspace", {
      hint: 'Pass --workspace-folder, or a --config that has a "workspaceMount".',
    });
  }
  const { cacheFrom = [], cacheTo = [] } = options.interop ?? {};
  if (
    cacheFrom.length + cacheTo.length > 0 &&
    !["build", "dockerFile", "dockerComposeFile"].some((key) => document.get(key))
  ) {
    const message = "--cache-from and --cache-to have no effect without a Dockerfile";
    options.onEvent?.({ type: "warning", message, hint: "To share an image with its Features, push it." });
  }
  // Without an engine the library would fall back on the local runtime, which is no container.
  await context.runtimes.withImages();
  const interop = { ...options.interop, selection: target.selection };
  return { ...options, path: target.alias, name: await nameFor(context, target), trust: true, interop };
}
