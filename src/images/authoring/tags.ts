import { gt, major, minor, prerelease } from "semver";
import { isVersion } from "./manifest.ts";

/**
 * The tags that a version takes in a repository that has these: none if it is there already, and a moving tag only
 * where no newer release holds it. A prerelease takes its own tag alone.
 */
export function tagsFor(version: string, published: string[]): string[] {
  if (published.includes(version)) return [];
  if (prerelease(version)) return [version];
  const newer = published.filter((tag) => isVersion(tag) && !prerelease(tag) && gt(tag, version));
  const lines = [`${major(version)}`, `${major(version)}.${minor(version)}`];
  const led = lines.filter((line) => !newer.some((tag) => tag.startsWith(`${line}.`)));
  return [...led, version, ...(newer.length === 0 ? ["latest"] : [])];
}
