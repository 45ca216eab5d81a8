import { isAbsolute } from "node:path";
import type { BuildSettings, ImageSource } from "../../blueprint/image.ts";
import { isInside } from "../../blueprint/paths.ts";
import type { Verdict } from "../refusal.ts";
import type { Terms } from "./terms.ts";

type Key = keyof BuildSettings;

/** A key that is not here is refused. The paths among them are checked, and the tags are never given. */
const ALLOWED = new Set<Key>([
  ...(["context", "contexts", "dockerfile", "dockerfileText", "target", "args", "labels", "tags"] as const),
  ...(["cacheFrom", "noCache", "pull", "shmSize"] as const),
]);

export function checkBuild({ build, origin }: ImageSource, { host, folders }: Terms, verdict: Verdict): void {
  if (!build) return;
  for (const [key, value] of Object.entries(build) as [Key, unknown][]) {
    const isEmpty = !value || (typeof value === "object" && Object.keys(value).length === 0);
    const isClosed = key === "network" && (value === "none" || value === "default");
    if (!isEmpty && !isClosed && !ALLOWED.has(key)) verdict.refuse(`gives a build the setting ${key}`, origin);
  }
  const named = Object.values(build.contexts ?? {}).filter((one) => !/^(docker-image:\/\/|service:)/.test(one));
  for (const path of [build.context, build.dockerfile ?? [], named].flat()) {
    const real = isAbsolute(path) ? host.realPath(path) : path;
    if (!isAbsolute(real) || !folders.some((folder) => isInside(folder, real)))
      verdict.refuse(`builds from ${real}, outside the project`, origin);
  }
  for (const cache of (build.cacheFrom ?? []).filter((one) => one.includes("=")))
    verdict.refuse(`takes a build cache from ${cache}`, origin);
}
