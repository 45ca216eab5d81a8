import { join, resolve } from "node:path";
import type { Host } from "../host.ts";

/** Where the paths in a flag lead: relative ones resolve against `folder`. */
export interface PathContext {
  host: Host;
  folder: string;
}

/** No shell stands between a config and the engine, so `~` is expanded here. */
export function hostPath(path: string, { host, folder }: PathContext): string {
  return resolve(folder, /^~(\/|$)/.test(path) ? join(host.home, path.slice(1)) : path);
}
