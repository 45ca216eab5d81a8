import { basename, dirname, posix } from "node:path";
import type { Blueprint } from "../../blueprint/blueprint.ts";
import type { Mount } from "../../blueprint/container.ts";
import { slug } from "../../blueprint/names.ts";
import { readDocument } from "../devcontainer/document.ts";
import type { Draft } from "../draft.ts";
import type { Host } from "../host.ts";
import type { Template } from "./find.ts";

/** A Compose file finds the project at `..`, or among its neighbours at `../..`. Here it lies elsewhere. */
function relocate(blueprint: Blueprint, root: string, home: string): Blueprint {
  if (!blueprint.project) return blueprint;
  const { hostFolder } = blueprint.workspace;
  const move = (mount: Mount): Mount => {
    if (mount.type !== "bind" || mount.source === home) return mount;
    if (mount.source === root) return { ...mount, source: hostFolder };
    if (mount.source !== dirname(root)) return mount;
    return { ...mount, source: hostFolder, target: posix.join(mount.target, basename(hostFolder)) };
  };
  const services = Object.entries(blueprint.services).map(([name, service]) => {
    const { values, origins } = service.container;
    return [name, { ...service, container: { origins, values: { ...values, mounts: values.mounts?.map(move) } } }];
  });
  return { ...blueprint, services: Object.fromEntries(services) };
}

/** A template's options have been filled in by now. */
export function templateDraft(
  { root, configFile }: Pick<Template, "root" | "configFile">,
  hostFolder: string,
  host: Host,
): Draft {
  return {
    document: readDocument(configFile, host),
    configFile,
    supplement: {
      folder: host.realPath(root),
      projectName: `${slug(basename(hostFolder), "project")}_devcontainer`,
      reshape: (blueprint) => relocate(blueprint, root, host.home),
    },
  };
}
