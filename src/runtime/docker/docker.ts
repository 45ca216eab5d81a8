import type { Runtime } from "../runtime.ts";
import { capabilitiesOf } from "./capabilities.ts";
import { dockerContainers } from "./containers.ts";
import type { Engine } from "./engine.ts";
import { dockerImages } from "./images.ts";
import { dockerNetworks, dockerVolumes } from "./resources.ts";

/** Docker or Podman, through the Engine API. What a running berth does not need is loaded on first use. */
export function dockerRuntime(engine: Engine): Runtime {
  return {
    name: engine.name,
    capabilities: capabilitiesOf(engine),
    containers: dockerContainers(engine),
    images: dockerImages(engine),
    networks: dockerNetworks(engine),
    volumes: dockerVolumes(engine),
    machine: async () => (await import("./machine.ts")).describeMachine(engine),
    snapshots: async () => (await import("./snapshots.ts")).dockerSnapshots(engine),
    diagnose: async () => (await import("./diagnose.ts")).diagnose(engine),
    close: async () => engine.close(),
  };
}
