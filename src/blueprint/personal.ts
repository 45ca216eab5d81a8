import type { Origin } from "../errors.ts";

export const REBUILD_POLICIES = ["always", "daily", "weekly", "if-missing"] as const;
export type RebuildPolicy = (typeof REBUILD_POLICIES)[number];

/** A mount's target that starts with this lies in the remote user's home, which only the finished image can tell. */
export const HOME_MARK = "/~";

export function isInHome(target: string): boolean {
  return target === HOME_MARK || target.startsWith(`${HOME_MARK}/`);
}

export interface CopyRule {
  /** An absolute path on the host. */
  source: string;
  /** Copy what the folder holds, rather than the folder. */
  contents: boolean;
  /** Absolute, from `~` or from the workspace folder. With a last slash it is a folder to copy into. */
  target: string;
  /** Without it, a target that exists is left alone. */
  override: boolean;
  /** `USER:GROUP` */
  owner?: string;
  /** As chmod takes them. */
  permissions?: string;
  origin: Origin;
}

export interface DotfilesSource {
  /** An absolute path is a folder on the host. */
  repository: string;
  installCommand?: string;
  targetPath: string;
  origin: Origin;
}

/** What one user lays over a config, as far as that is not a setting of the container. */
export interface Personal {
  copies: CopyRule[];
  seed?: { folder: string; origin: Origin };
  dotfiles?: DotfilesSource;
  homeVolume?: { shared: boolean; origin: Origin };
  hostUser?: Origin;
  sudo?: Origin;
  /** The container's `devcontainer.metadata`. Unlike an image's, it has the local config. */
  metadata: unknown[];
  /** The names of the files, variables and flags that the layer was read from. */
  sources: string[];
}
