import { messageOf } from "../../errors.ts";
import type { CallOptions } from "../../events.ts";
import { movedSubmodules } from "../../workspace/git/changes.ts";
import { takeLfsObjects } from "../../workspace/git/lfs.ts";
import { takeFromSubmodule } from "../../workspace/git/snapshot.ts";
import type { Context } from "../context.ts";
import { counterpartOf, inventoryOf } from "./unlanded.ts";
import type { Work } from "./work.ts";

/** In a submodule of the user's, for the commits that landed work points at. These outlast the berth. */
const KEPT = "refs/berth/landed";

/**
 * Brings what the commits up to `head` refer to and do not hold: LFS objects, and commits of submodules. What cannot
 * be brought stays in the berth, and keeps it from being removed.
 */
export async function takeReferred(
  context: Context,
  work: Work,
  { from, head }: { from: string; head: string },
  { onEvent, signal }: CallOptions,
): Promise<void> {
  const [{ repositories }, moved] = await Promise.all([
    inventoryOf(work),
    movedSubmodules(work.repository, from, head),
  ]);
  const staying = (path: string, reason: string) =>
    onEvent?.({
      type: "warning",
      message: `The work needs commits of the submodule ${path} that only the berth has: ${reason}`,
      hint: "Push them to the submodule's remote from inside the berth.",
    });
  await takeLfsObjects(work.clone, "", repositories[0]?.lfs ?? [], work.repository);
  for (const [path, commit] of moved) {
    const holdings = repositories.find((one) => one.path === `${path}/`);
    if (!holdings?.commits.some(({ id }) => id === commit)) continue;
    const submodule = counterpartOf(context, work, path);
    if (!submodule) {
      staying(path, "it is not checked out on the host");
      continue;
    }
    try {
      await takeFromSubmodule(work.clone, path, commit, submodule);
      await submodule.setRefs({ [`${KEPT}/${commit}`]: commit });
      await takeLfsObjects(work.clone, path, holdings.lfs, submodule);
    } catch (error) {
      signal?.throwIfAborted();
      staying(path, messageOf(error));
    }
  }
}
