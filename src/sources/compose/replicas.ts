import { invalid } from "../../errors.ts";
import type { Value } from "../value.ts";
import { eitherWay } from "./complete.ts";
import type { ComposeProject } from "./project.ts";

const MAX_REPLICAS = 1000;

export interface Replica {
  /** Its name in the Stack: `web`, `web#2`, … */
  key: string;
  container: string;
  number: number;
}

/** The containers of a service; none if it is scaled to zero or not selected. */
export function replicasOf(project: ComposeProject, name: string): Replica[] {
  const service = project.services.get(name);
  if (!service) return [];
  const scale = eitherWay(service, "scale");
  const length = scale?.number() ?? 1;
  if (length > MAX_REPLICAS) throw invalid(`"${scale?.path}" is above ${MAX_REPLICAS}`, scale?.origin, "Lower it.");
  return Array.from({ length }, (_, index) => ({
    key: index === 0 ? name : `${name}#${index + 1}`,
    container: service.get("container_name")?.string() || `${project.name}-${name}-${index + 1}`,
    number: index + 1,
  }));
}

/** Checks the names that services give their containers. */
export function checkContainerNames(services: [string, Value][]): void {
  const owners = new Map<string, string>();
  for (const [name, service] of services) {
    const container = service.get("container_name");
    if (!container?.content) continue;
    if (!/^[a-z\d][\w.-]+$/i.test(container.string())) {
      const hint = 'Use two or more letters, digits, "_", "." or "-", and start with a letter or digit.';
      throw container.mismatch("a container name", hint);
    }
    const owner = owners.get(container.string());
    if (owner) {
      const message = `Services "${owner}" and "${name}" both name their container "${container.string()}"`;
      throw invalid(message, container.origin, "Give each its own name.");
    }
    owners.set(container.string(), name);
  }
}
