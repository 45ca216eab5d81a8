import { isInside } from "../../blueprint/paths.ts";
import { BerthError } from "../../errors.ts";
import type { StandIn } from "../../sources/source.ts";
import type { Context } from "../context.ts";
import { fullName } from "../labels.ts";
import { type BranchBerth, projectRootOf, stackNameFor } from "./names.ts";

/** How a branch's config is read. Its containers can write the checkout, so what is found there is checked each time. */
export function standInFor(context: Context, berth: BranchBerth): StandIn {
  const { root, folder } = berth.branch;
  if (context.host.kind(folder) !== "folder" || !isInside(root, context.host.realPath(folder))) {
    throw new BerthError("config_missing", `${folder} is gone, or leads out of the checkout of ${fullName(berth)}`, {
      hint: `Put the folder back, or remove the berth with \`berth rm ${fullName(berth)}\`.`,
    });
  }
  return {
    root,
    project: { folder: berth.folder, root: projectRootOf(berth) },
    projectName: stackNameFor(berth),
    reshape: async (blueprint) => (await import("./side-by-side.ts")).sideBySide(context, berth, blueprint),
  };
}
