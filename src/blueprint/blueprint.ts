import type { FeatureSet, ImageStep } from "./image.ts";
import type { Personal } from "./personal.ts";
import type { Session } from "./session.ts";
import type { Service, Stack } from "./stack.ts";

/** The name of the one service of a config without Compose. */
export const LONE_SERVICE = "dev";

export interface Workspace {
  /** The folder that the user opened. */
  hostFolder: string;
  /** The project's bounds: its git root, or else that same folder. */
  root: string;
  /** Where commands start in the main service. Without it, the container's own working folder. */
  folder?: string;
}

/** What should exist. Every source format is translated to this, and what follows does not know which it was. */
export interface Blueprint extends Stack {
  /** The service that people work in. Features and the session belong to it. */
  main: string;
  /** A name that this stack shares with other tools, and the folder that they know it by. */
  project?: { name: string; folder: string };
  /** What serves in place of a devcontainer.json. Another is another config, even if it gives the same containers. */
  standIn?: { kind: "podfile" | "template" | "detection"; name?: string };
  workspace: Workspace;
  features?: FeatureSet;
  /** Laid on the main service's image after its Features, whose tools they may use. */
  imageSteps?: ImageStep[];
  session: Session;
  /** What the main service's image and container say of themselves to other tools, one entry a layer. */
  metadata: unknown[];
  personal?: Personal;
}

export function serviceOf(stack: Stack, name: string): Service {
  const service = stack.services[name];
  if (!service) throw new Error(`The stack has no service "${name}"`);
  return service;
}

/** The services whose namespaces or volumes this one shares. Its container is bound to theirs. */
export function sharedServices({ container: { values } }: Service): string[] {
  return [values.networkMode, values.pidMode, values.ipcMode, ...(values.volumesFrom ?? [])].flatMap(
    (reference) => /^service:([^:]+)/.exec(reference ?? "")?.[1] ?? [],
  );
}

/** How long each service's longest chain of dependencies is. Sources have refused cycles by now. */
export function dependencyLevels(stack: Stack): Map<string, number> {
  const levels = new Map<string, number>();
  const levelOf = (name: string): number => {
    let level = levels.get(name);
    if (level === undefined) {
      const dependencies = Object.keys(serviceOf(stack, name).dependsOn).filter((other) => other in stack.services);
      level = Math.max(-1, ...dependencies.map(levelOf)) + 1;
      levels.set(name, level);
    }
    return level;
  };
  for (const name of Object.keys(stack.services)) levelOf(name);
  return levels;
}
