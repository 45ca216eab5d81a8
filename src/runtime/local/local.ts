import type { Machine, Resources, Runtime, RuntimeContext } from "../runtime.ts";
import { lacks, localContainers } from "./containers.ts";
import { SETTINGS } from "./settings.ts";

const refuse = (what: string) => (): Promise<never> => Promise.reject(lacks(what));

function noResources(what: string): Resources<unknown> {
  return { list: async () => [], inspect: async () => undefined, create: refuse(what), remove: refuse(what) };
}

/** Sandboxes on the host's own system, made with bubblewrap. Opening it touches nothing, and cannot fail. */
export function openLocalRuntime(context: RuntimeContext): Runtime {
  const noImages = refuse("images");
  let machine: Promise<Machine> | undefined;
  return {
    name: "local",
    capabilities: {
      images: false,
      networks: false,
      volumes: false,
      mainProcess: false,
      snapshots: "folders",
      settings: SETTINGS,
    },
    containers: localContainers(context),
    images: {
      inspect: async () => undefined,
      pull: noImages,
      push: noImages,
      build: noImages,
      tag: noImages,
      remove: noImages,
    },
    networks: noResources("networks"),
    volumes: noResources("volumes"),
    machine() {
      machine ??= import("./machine.ts").then(({ localMachine }) => localMachine(context));
      return machine;
    },
    snapshots: async () => (await import("./snapshots.ts")).localSnapshots(context),
    diagnose: async () => (await import("./diagnose.ts")).diagnose(context),
    close: async () => {},
  };
}
