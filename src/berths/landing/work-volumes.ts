import { isInside } from "../../blueprint/paths.ts";
import { REPOS_FOLDER } from "../../sources/podfile/hooks.ts";
import type { Observed } from "../observe.ts";

/** The volumes that hold a berth's work and not its data: the one that its workspace is in, and a podfile's clones. */
export async function workVolumes({ runtime, main, branch }: Observed): Promise<Set<string | undefined>> {
  const { mounts = [] } = (main && (await runtime.containers.inspect(main.container.id))) ?? {};
  const folder = main?.main.workspaceFolder;
  const [innermost] = mounts
    .filter(({ target }) => folder && isInside(target, folder))
    .sort((a, b) => b.target.length - a.target.length);
  const clones = mounts.find(({ source, target }) => target === REPOS_FOLDER && source?.includes("berth-repos-"));
  return new Set([branch?.checkout.volume, innermost?.source, clones?.source]);
}
