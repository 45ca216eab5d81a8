import { accessSync, constants, existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { BerthError, hasCode, messageOf } from "../../errors.ts";
import { CONTROLLERS, cgroupFiles, type LimitName, type Limits, type Placement } from "./limits.ts";

const JOIN_ATTEMPTS = 5;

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

export function ownHierarchies(): Hierarchy[] {
  if (!existsSync("/proc/self/cgroup")) return [];
  return parseHierarchies(readFileSync("/proc/self/mountinfo", "utf8"), readFileSync("/proc/self/cgroup", "utf8"));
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

/**
 * Where this process may make cgroups for these limits. An `earlier` place is kept while it serves, so that
 * commands from several terminals count against one limit.
 */
export function findPlacements(names: LimitName[], hierarchies: Hierarchy[], earlier: Placement[]): Placement[] {
  const placements: Placement[] = [];
  const rest: LimitName[] = [];
  for (const limit of names) {
    const tree = hierarchies.find(({ controllers }) => controllers.includes(CONTROLLERS[limit]));
    if (!tree) {
      rest.push(limit);
      continue;
    }
    const before = earlier.filter((place) => place.limit === limit && place.version === 1);
    const parent = [...before.map((place) => place.parent), tree.own].find(isWritable);
    if (parent) placements.push({ limit, version: 1, parent });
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

function enter(place: Placement, id: string, limits: Limits, pid: number): void {
  const folder = folderOf(place, id);
  mkdirSync(folder, { recursive: true });
  for (const [file, content] of cgroupFiles(place, limits)) {
    if (/swap|memsw/.test(file) && !existsSync(join(folder, file))) continue;
    writeFileSync(join(folder, file), content, { flag: "r+" });
  }
  writeFileSync(join(folder, "cgroup.procs"), `${pid}`, { flag: "r+" });
}

export function joinCgroups(placements: Placement[], id: string, limits: Limits, pid: number): void {
  for (const place of placements) {
    for (let attempt = 1; ; attempt++) {
      try {
        enter(place, id, limits, pid);
        break;
      } catch (cause) {
        // A command that ended just now may have removed the empty cgroup.
        if (hasCode(cause, "ENOENT", "ENODEV") && attempt < JOIN_ATTEMPTS) continue;
        const hint = "Check the limit's value, or remove it.";
        throw new BerthError("runtime_failed", `Cannot set ${place.limit}: ${messageOf(cause)}`, { hint, cause });
      }
    }
  }
}

/** Removes the container's cgroups unless a command is still in them. */
export function releaseCgroups(placements: Placement[], id: string): void {
  for (const place of placements) {
    try {
      rmdirSync(folderOf(place, id));
    } catch {
      // In use, or gone already.
    }
  }
}
