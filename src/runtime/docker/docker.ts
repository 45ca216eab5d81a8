import type { Machine, Runtime } from "../runtime.ts";
import { capabilitiesOf } from "./capabilities.ts";
import { dockerContainers } from "./containers.ts";
import type { Engine } from "./engine.ts";
import { dockerImages } from "./images.ts";
import { dockerNetworks, dockerVolumes } from "./resources.ts";

/** Docker or Podman, through the Engine API. What a running berth does not need is loaded on first use. */
export function dockerRuntime(engine: Engine): Runtime {
  let known: Promise<Machine> | undefined;
  function machine(): Promise<Machine> {
    known ??= import("./machine.ts")
      .then(({ describeMachine }) => describeMachine(engine))
      .catch((error: unknown) => {
        known = undefined;
        throw error;
      });
    return known;
  }
  return {
    name: engine.name,
    capabilities: capabilitiesOf(engine),
    containers: dockerContainers(engine),
    images: dockerImages(engine),
    networks: dockerNetworks(engine),
    volumes: dockerVolumes(engine),
    machine,
    diagnose: async () => (await import("./diagnose.ts")).diagnose(engine),
    close: async () => engine.close(),
  };
}
