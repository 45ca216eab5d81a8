import type { ContainerSettings } from "../../blueprint/container.ts";

/** What the local runtime honours. Every sandbox has an init, and has dropped all capabilities. */
export const SETTINGS: ReadonlySet<keyof ContainerSettings> = new Set([
  ...(["name", "labels", "env", "user", "workingDir", "mounts", "hostname", "networkMode"] as const),
  ...(["init", "capDrop", "memory", "cpus", "pidsLimit"] as const),
]);
