import { join, relative } from "node:path";
import { fullName, type Identity } from "../labels.ts";
import type { Branch } from "./record.ts";

export type BranchBerth = Identity & { branch: Branch };

/** The name of a branch's Compose project, and the start of its volumes' names. */
export function stackNameFor({ project, name, id }: Identity): string {
  return `${project}-${name}-${id.slice(0, 6)}`;
}

/** The container through which a checkout's volume is filled. */
export function fillerOf(volume: string): string {
  return `${volume}-fill`;
}

export function urlOf(berth: BranchBerth): string | undefined {
  return berth.branch.port && `http://${fullName(berth)}.localhost:${berth.branch.port.host}`;
}

/** The root of the user's project, of which the checkout's root is the counterpart. */
export function projectRootOf({ folder, branch }: BranchBerth): string {
  return join(folder, relative(branch.folder, branch.root));
}
