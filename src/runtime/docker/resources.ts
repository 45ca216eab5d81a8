import type { NetworkSettings, VolumeSettings } from "../../blueprint/stack.ts";
import { BerthError } from "../../errors.ts";
import type { LabelFilter, Resource, Resources } from "../runtime.ts";
import { type Engine, EngineError, hasLabels, labelQuery, route } from "./engine.ts";

interface Listed {
  Name: string;
  Labels: Record<string, string> | null;
}

function toResource({ Name, Labels }: Listed): Resource {
  return { name: Name, labels: Labels ?? {} };
}

function matching(listed: Listed[] | null, labels: LabelFilter): Resource[] {
  return (listed ?? []).map(toResource).filter((resource) => hasLabels(resource.labels, labels));
}

/** Engines also answer to the start of an id or name, which must never stand for the whole. */
async function findExactly<T extends Listed>(engine: Engine, kind: string, name: string): Promise<T | undefined> {
  const found = await engine.find<T>(route`/${kind}s/${name}`);
  return found?.Name === name ? found : undefined;
}

function inUse(kind: string, name: string, cause?: unknown): BerthError {
  const hint = "Remove the containers that use it first.";
  return new BerthError("conflict", `The ${kind} ${name} is in use`, { hint, cause });
}

function common(engine: Engine, kind: "network" | "volume"): Pick<Resources<never>, "inspect" | "remove"> {
  return {
    async inspect(name) {
      const found = await findExactly(engine, kind, name);
      return found && toResource(found);
    },
    async remove(name) {
      if (!(await findExactly(engine, kind, name))) return;
      // Docker would remove a network from under a stopped container, which then never starts again.
      const query = { all: true, filters: JSON.stringify({ network: [name] }) };
      if (kind === "network" && (await engine.json<unknown[]>("GET", "/containers/json", { query })).length > 0) {
        throw inUse(kind, name);
      }
      try {
        await engine.send("DELETE", route`/${kind}s/${name}`, { allow: [404] });
      } catch (error) {
        const used = error instanceof EngineError && /in use|being used|active endpoints/.test(error.message);
        throw used ? inUse(kind, name, error) : error;
      }
    },
  };
}

export function dockerNetworks(engine: Engine): Resources<NetworkSettings> {
  return {
    ...common(engine, "network"),
    list: async (labels) => matching(await engine.json("GET", "/networks", { query: labelQuery(labels) }), labels),
    create: async (settings) => (await import("./network-create.ts")).createNetwork(engine, settings),
  };
}

export function dockerVolumes(engine: Engine): Resources<VolumeSettings> {
  return {
    ...common(engine, "volume"),
    async list(labels) {
      const { Volumes } = await engine.json<{ Volumes: Listed[] | null }>("GET", "/volumes", {
        query: labelQuery(labels),
      });
      return matching(Volumes, labels);
    },
    async create({ name, labels, driver, driverOptions }) {
      const json = { Name: name, Labels: labels, Driver: driver, DriverOpts: driverOptions };
      await engine.send("POST", "/volumes/create", { json });
    },
  };
}
