import { accessSync, constants, existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isInside } from "../../blueprint/paths.ts";
import { BerthError, hasCode, messageOf } from "../../errors.ts";
import { CONTROLLERS, cgroupFiles, type LimitName, type Limits, type Placement } from "./limits.ts";

const RELEASE_MS = 2000;
const RETRY_MS = 5;

/** One mounted tree of cgroups, and this process's folder in it. */
export interface Hierarchy {
  version: 1 | 2;
  /** Those of a version 1 tree. In version 2 each folder lists its own. */
  controllers: string[];
  top: string;
  own: string;
}

/** From the text of /proc/self/mountinfo and /proc/self/cgroup. */
export function parseHierarchies(mountinfo: string, membership: string): Hierarchy[] {
  const mounts = [...mountinfo.matchAll(/^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$/gm)];
  return [...membership.matchAll(/^\d+:([^:]*):(.*)$/gm)].flatMap(([, list = "", path = ""]): Hierarchy[] => {
    const controllers = list === "" ? [] : list.split(",");
    for (const [, root = "", top = "", type, options = ""] of mounts) {
      const fits = list === "" ? type === "cgroup2" : controllers.every((name) => options.split(",").includes(name));
      if (!fits || !isInside(root, path)) continue;
      return [{ version: list === "" ? 2 : 1, controllers, top, own: join(top, relative(root, path)) }];
    }
    return [];
  });
}

/** The words in one of the kernel's files; none if it is not there. */
export function readWords(path: string): string[] {
  try {
    return readFileSync(path, "latin1").trim().split(" ");
  } catch {
    return [];
  }
}

export function hierarchiesOf(pid: number | "self"): Hierarchy[] {
  if (!existsSync(`/proc/${pid}/cgroup`)) return [];
  return parseHierarchies(readFileSync("/proc/self/mountinfo", "utf8"), readFileSync(`/proc/${pid}/cgroup`, "utf8"));
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** In version 2 a cgroup that holds processes hands no controller down, so the search goes upward. */
function delegatedParent({ top, own }: Hierarchy, controllers: string[]): string | undefined {
  for (let folder = own; isWritable(folder) && isWritable(join(folder, "cgroup.procs")); folder = dirname(folder)) {
    const handedDown = readWords(join(folder, "cgroup.subtree_control"));
    if (controllers.every((name) => handedDown.includes(name))) return folder;
    if (folder === top) break;
  }
  return undefined;
}

/** Where this process may make cgroups for these limits. */
export function findPlacements(names: LimitName[], hierarchies: Hierarchy[]): Placement[] {
  const placements: Placement[] = [];
  const rest: LimitName[] = [];
  for (const limit of names) {
    const tree = hierarchies.find(({ controllers }) => controllers.includes(CONTROLLERS[limit]));
    if (!tree) rest.push(limit);
    else if (isWritable(tree.own)) placements.push({ limit, version: 1, parent: tree.own });
  }
  const unified = hierarchies.find(({ version }) => version === 2);
  if (!unified) return placements;
  // A process is in one cgroup of version 2 only, so these limits share a parent.
  const available = rest.filter((limit) => delegatedParent(unified, [CONTROLLERS[limit]]));
  const parent = delegatedParent(
    unified,
    available.map((limit) => CONTROLLERS[limit]),
  );
  return parent ? [...placements, ...available.map((limit): Placement => ({ limit, version: 2, parent }))] : placements;
}

function folderOf({ parent }: Placement, id: string): string {
  return join(parent, `berth-${id}`);
}

/** Returns their folders. */
export function makeCgroups(placements: Placement[], id: string, limits: Limits): string[] {
  for (const place of placements) {
    const folder = folderOf(place, id);
    try {
      mkdirSync(folder, { recursive: true });
      for (const [file, content] of cgroupFiles(place, limits)) {
        if (/swap|memsw/.test(file) && !existsSync(join(folder, file))) continue;
        writeFileSync(join(folder, file), content, { flag: "r+" });
      }
    } catch (cause) {
      const hint = "Check the limit's value, or remove it.";
      throw new BerthError("runtime_failed", `Cannot set ${place.limit}: ${messageOf(cause)}`, { hint, cause });
    }
  }
  return [...new Set(placements.map((place) => folderOf(place, id)))];
}

/** In version 2, moving a process takes the right to write the cgroup that holds both its old place and its new. */
export function mayMoveTo(folder: string, { top, own }: Hierarchy): boolean {
  if (!isInside(top, folder)) return true;
  let common = own;
  while (!isInside(common, folder)) common = dirname(common);
  return isWritable(join(common, "cgroup.procs"));
}

/** The processes that waited for the sandbox and its commands leave a moment after them. */
export async function releaseCgroups(placements: Placement[], id: string): Promise<void> {
  const deadline = performance.now() + RELEASE_MS;
  for (const place of placements) {
    for (;;) {
      try {
        rmdirSync(folderOf(place, id));
        break;
      } catch (error) {
        if (!hasCode(error, "EBUSY") || performance.now() > deadline) break;
        await sleep(RETRY_MS);
      }
    }
  }
}
