import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid } from "../../errors.ts";
import { Value } from "../value.ts";
import type { ResourceKind } from "./schema.ts";
import { membersOf, withMembers } from "./shape.ts";

/** The names of one kind that a service uses, each with the place that names it. */
export function usesOf(service: Value, kind: ResourceKind): [string, Value][] {
  if (kind === "networks" || kind === "models") return membersOf(service.get(kind));
  const items = [service, service.get("build")].flatMap((owner) => owner?.get(kind)?.list() ?? []);
  return items.flatMap((item) => {
    const source = item.get("source");
    const isNamed = kind !== "volumes" || (item.get("type")?.content === "volume" && source?.content);
    return source && isNamed ? [[source.string(), source]] : [];
  });
}

function named(resource: Value, key: string, project: string): Value {
  if (resource.get("name")?.content) return resource;
  return withMembers(resource, { name: resource.get("external")?.content ? key : `${project}_${key}` });
}

/** The declarations of one kind that the services use, each with its name on the engine. */
export function usedResources(
  tree: Value,
  kind: ResourceKind,
  services: Map<string, Value>,
  project: string,
): Map<string, Value> {
  const declared = new Map(membersOf(tree.get(kind)));
  const used = new Map<string, Value>();
  for (const [user, service] of services) {
    for (const [key, at] of usesOf(service, kind).filter(([name]) => !used.has(name))) {
      const isImplicit = kind === "networks" && key === "default";
      const resource = declared.get(key) ?? (isImplicit && new Value(new Map(), at.origin, "networks.default"));
      if (!resource) {
        const hint = didYouMean(key, declared.keys()) ?? `Declare it under the top-level "${kind}".`;
        throw invalid(`Service "${user}" uses the undefined ${kind.slice(0, -1)} "${key}"`, at.origin, hint);
      }
      used.set(key, kind === "models" ? resource : named(resource, key, project));
    }
  }
  return used;
}
