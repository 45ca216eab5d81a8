import { CONTAINER_STAGES } from "../../blueprint/session.ts";
import { readSize } from "../../sources/devcontainer/session.ts";
import type { Value } from "../../sources/value.ts";

// The spec's merging of metadata, in the shape that the reference CLI prints. It is only shown: what Berth does
// follows from the Blueprint.

const LAST_WINS = [
  ...["waitFor", "remoteUser", "containerUser", "userEnvProbe", "overrideCommand", "otherPortsAttributes"],
  ...["shutdownAction", "updateRemoteUserUID"],
];

const valuesOf = (entries: Value[], key: string): Value[] =>
  entries.flatMap((entry) => entry.get(key) ?? []).filter(({ content }) => content !== "");
const unlessEmpty = <T>(items: T[]): T[] | undefined => (items.length > 0 ? items : undefined);
const itemsOf = (entries: Value[], key: string): Value[] => valuesOf(entries, key).flatMap((value) => value.items());

function targetOf(mount: Value): unknown {
  return mount.isMap
    ? mount.get("target")?.content
    : /(?:^|,)(?:target|dst|destination)=([^,]*)/.exec(mount.text())?.[1];
}

function mergeMounts(mounts: Value[]): Value[] {
  return mounts.filter((mount) => mounts.findLast((other) => targetOf(other) === targetOf(mount)) === mount);
}

function mergeCustomizations(all: Value[]): object | undefined {
  const tools = new Set(all.flatMap((one) => [...one.map().keys()]));
  const lists = [...tools].map((tool) => [tool, all.flatMap((one) => one.map().get(tool) ?? [])]);
  return tools.size > 0 ? Object.fromEntries(lists) : undefined;
}

const greatest = (all: Value[], key: string, read: (value: Value) => number | undefined): number =>
  Math.max(0, ...valuesOf(all, key).map((value) => read(value) ?? 0));
const greatestCount = (all: Value[], key: string): number => greatest(all, key, (value) => value.number());
const greatestSize = (all: Value[], key: string): string | undefined =>
  (greatest(all, key, readSize) || undefined)?.toString();

function mergeGpus(all: Value[]): unknown {
  const wanted = all.filter(({ content }) => content !== false);
  if (wanted.length < 2 || wanted.every(({ content }) => content === "optional")) return wanted[0];
  const detailed = wanted.filter(({ isMap }) => isMap);
  return { cores: greatestCount(detailed, "cores") || undefined, memory: greatestSize(detailed, "memory") };
}

function mergeRequirements(all: Value[]): object | undefined {
  const merged = {
    cpus: greatestCount(all, "cpus"),
    memory: greatestSize(all, "memory"),
    storage: greatestSize(all, "storage"),
    gpu: mergeGpus(valuesOf(all, "gpu")),
  };
  return Object.values(merged).some(Boolean) ? merged : undefined;
}

function plainPort({ content }: Value): unknown {
  const local = /^localhost:(\d+)$/.exec(String(content))?.[1];
  return local ? Number(local) : content;
}

/** `entries` are the image's, the Features' and last the config's. The result is for `JSON.stringify`. */
export function mergeConfiguration(configuration: object, entries: Value[]): object {
  const each = (keys: readonly string[], merge: (key: string) => unknown, suffix = "") =>
    Object.fromEntries(keys.map((key) => [key + suffix, merge(key)]));
  const union = (key: string, read: (item: Value) => unknown) =>
    unlessEmpty([...new Set(itemsOf(entries, key).map(read))]);
  return {
    ...configuration,
    ...each([...CONTAINER_STAGES, "entrypoint"], () => undefined),
    ...each(CONTAINER_STAGES, (stage) => valuesOf(entries, stage), "s"),
    ...each(LAST_WINS, (key) => valuesOf(entries, key).at(-1)),
    ...each(["init", "privileged"], (key) => valuesOf(entries, key).some(({ content }) => content)),
    ...each(["capAdd", "securityOpt"], (key) => union(key, ({ content }) => content)),
    ...each(["remoteEnv", "containerEnv", "portsAttributes"], (key) =>
      Object.fromEntries(valuesOf(entries, key).flatMap((value) => [...value.map()])),
    ),
    entrypoints: unlessEmpty(valuesOf(entries, "entrypoint")),
    mounts: unlessEmpty(mergeMounts(itemsOf(entries, "mounts"))),
    customizations: mergeCustomizations(valuesOf(entries, "customizations")),
    forwardPorts: union("forwardPorts", plainPort),
    hostRequirements: mergeRequirements(valuesOf(entries, "hostRequirements")),
  };
}
