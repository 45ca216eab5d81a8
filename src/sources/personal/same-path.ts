import { dirname, posix, relative } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { invalid, type Origin } from "../../errors.ts";
import type { Placement } from "../devcontainer/workspace.ts";
import type { Host } from "../host.ts";
import type { Value } from "../value.ts";

const SYSTEM = /^\/(bin|boot|dev|etc|home|lib\w*|opt|proc|root|run|sbin|sys|tmp|usr|var)$/;

/** The workspace at the path that it has on the host. A place that the config names stays too, since it may rely on it. */
export function atSamePath(usual: Placement, document: Value, origin: Origin, host: Host): Placement {
  const { source, target } = usual.defaultMount;
  const home = host.realPath(host.home);
  const why =
    (dirname(source) === source && "it is the root of the file system") ||
    (isInside(source, home) && (source === home ? "it is your home folder" : "it holds your home folder")) ||
    (SYSTEM.test(source) && "it would cover a folder of the container's system");
  if (why) {
    const hint = "Work in a project's own folder, or pass --no-same-path.";
    throw invalid(`${source} cannot be mounted at the same path: ${why}`, origin, hint);
  }
  const mirror = { type: "bind", source, target: source } as const;
  const isNamed = ["workspaceFolder", "workspaceMount"].some((key) => document.get(key));
  const isBelow =
    !document.get("workspaceMount") && !document.get("dockerComposeFile") && isInside(target, usual.folder);
  const folder = isBelow ? posix.join(source, relative(target, usual.folder)) : usual.hostFolder;
  return { ...usual, folder, mirror, defaultMount: isNamed ? usual.defaultMount : mirror };
}
