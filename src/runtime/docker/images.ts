import type { ImageDetails, Images } from "../runtime.ts";
import { parseEnv } from "./container-state.ts";
import type { Engine } from "./engine.ts";
import { imageRoute, splitReference } from "./reference.ts";

interface InspectedImage {
  Id: string;
  Os: string;
  Architecture: string;
  Variant?: string;
  Config?: {
    Labels?: Record<string, string> | null;
    User?: string;
    Env?: string[] | null;
    Entrypoint?: string[] | null;
    Cmd?: string[] | null;
    Volumes?: Record<string, unknown> | null;
  } | null;
}

function toDetails({ Id, Os, Architecture, Variant, Config }: InspectedImage): ImageDetails {
  return {
    id: Id,
    platform: [Os, Architecture, Variant].filter(Boolean).join("/"),
    labels: Config?.Labels ?? {},
    user: Config?.User ?? "",
    env: parseEnv(Config?.Env),
    entrypoint: Config?.Entrypoint ?? [],
    command: Config?.Cmd ?? [],
    volumes: Object.keys(Config?.Volumes ?? {}),
  };
}

export function dockerImages(engine: Engine): Images {
  return {
    async inspect(reference) {
      const found = await engine.find<InspectedImage>(`${imageRoute(reference)}/json`);
      return found && toDetails(found);
    },
    pull: async (reference, options, task) => (await import("./transfer.ts")).pull(engine, reference, options, task),
    push: async (reference, options, task) => (await import("./transfer.ts")).push(engine, reference, options, task),
    build: async (request, task) => (await import("./build.ts")).build(engine, request, task),
    async tag(image, reference) {
      const { repository, version } = splitReference(reference);
      await engine.send("POST", `${imageRoute(image)}/tag`, { query: { repo: repository, tag: version } });
    },
    remove: async (reference) => engine.send("DELETE", imageRoute(reference), { allow: [404] }),
  };
}
