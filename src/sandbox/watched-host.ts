import { isInside } from "../blueprint/paths.ts";
import type { Origin } from "../errors.ts";
import type { Host } from "../sources/host.ts";
import { atBuild, type Bounds, pathReach, type Reach } from "./reach.ts";

/** A host that notes which files a config has had read, since an env file is a way to copy from the host. */
export function watchHost(host: Host): { host: Host; reaches(bounds: Bounds): Reach[] } {
  const reads = new Map<string, Origin | undefined>();
  return {
    host: {
      ...host,
      readText(path, origin) {
        const text = host.readText(path, origin);
        reads.set(path, origin ?? reads.get(path));
        return text;
      },
    },
    // A file that no config names, such as .env, still counts when it is a link out of the project.
    reaches: (bounds) =>
      [...reads]
        .filter(
          ([path, origin]) =>
            path !== "/dev/null" &&
            (origin ?? [bounds.folders, bounds.project ?? []].flat().some((folder) => isInside(folder, path))),
        )
        .flatMap(([path, origin]) => atBuild(pathReach("reads", path, origin ?? { kind: "file", name: path }, bounds))),
  };
}
