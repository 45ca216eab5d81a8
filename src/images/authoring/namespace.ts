import { invalid } from "../../errors.ts";
import { namesRegistry, parseReference } from "../registry/reference.ts";

/** `REGISTRY/NAMESPACE`, checked. A namespace often comes with the capitals of a GitHub account. */
export function collectionName(registry: string, namespace: string): string {
  if (registry.includes("/") || !namesRegistry(`${registry}/`)) {
    const hint = "Write it as HOST or HOST:PORT, such as ghcr.io, and put the rest in --namespace.";
    throw invalid(`${JSON.stringify(registry)} is not a registry`, { kind: "flag", name: "--registry" }, hint);
  }
  const origin = { kind: "flag", name: "--namespace" } as const;
  if (/[:@]/.test(namespace)) throw invalid("A namespace has no tag or digest", origin, "Write it as OWNER/REPO.");
  const name = `${registry}/${namespace}`.toLowerCase();
  parseReference(name, origin);
  return name;
}
