import type { CallOptions } from "../../events.ts";
import type { Reach } from "../../sandbox/reach.ts";
import type { LeftOut } from "../../workspace/checkpoints/manifest.ts";

export type { LeftOut };

export interface CheckpointInfo {
  /** The berth's full name. */
  berth: string;
  tag: string;
  createdAt: string;
  note?: string;
  /** The size of the workspace and the volumes. Checkpoints share what has not changed, so they take less. */
  bytes: number;
  services: string[];
  volumes: string[];
  leftOut: LeftOut[];
}

export interface CheckpointOptions extends CallOptions {
  /** By default the next number. */
  tag?: string;
  note?: string;
  /** Says what it would cover. Nothing is measured. */
  dryRun?: boolean;
}

/** What a rollback touches. */
export interface RollbackPlan {
  berth: string;
  tag: string;
  /** The services that get a new container. */
  services: string[];
  volumes: string[];
  /** The host's folder that changes, with the paths of the files in it. */
  workspace?: { folder: string; isUsersOwn: boolean; written: string[]; removed: string[] };
  leftOut: LeftOut[];
}

export interface RollbackResult extends RollbackPlan {
  /** The checkpoint that holds what was replaced. Absent after a dry run. */
  savedAs?: string;
}

export interface RollbackOptions extends CallOptions {
  /** As for `up`, should the config of that time not be approved. */
  trust?: boolean | ((reaches: Reach[]) => Promise<boolean>);
  /** As for `up`. */
  wait?: "all" | "ready";
  dryRun?: boolean;
  /** Asked before files in the user's own folder change. Without a yes the call then fails with `conflict`. */
  confirm?: boolean | ((plan: RollbackPlan) => Promise<boolean>);
}

export interface ExportOptions extends CallOptions {
  /** By default the berth as it is now. */
  checkpoint?: string;
  /** Replace the file if there is one. */
  overwrite?: boolean;
  dryRun?: boolean;
}

export interface ExportResult {
  berth: string;
  file: string;
  bytes: number;
  services: string[];
  volumes: string[];
  leftOut: LeftOut[];
}

export interface Checkpoints {
  /** Saves the workspace, the containers' files and the berth's own volumes, at one paused moment. */
  create(options?: CheckpointOptions): Promise<CheckpointInfo>;
  /** Oldest first. */
  list(): Promise<CheckpointInfo[]>;
  remove(tag: string, options?: CallOptions & { dryRun?: boolean }): Promise<void>;
}
