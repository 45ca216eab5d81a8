import type { FeatureRequest } from "../../blueprint/image.ts";
import type { Task } from "../../events.ts";

// Before Features lived in registries, a fixed set of them had short ids. The reference CLI still maps these.

const OFFICIAL = "ghcr.io/devcontainers/features";

const KEPT_NAMES =
  `aws-cli azure-cli desktop-lite docker-from-docker docker-in-docker dotnet git git-lfs github-cli java
  kubectl-helm-minikube node powershell python ruby rust sshd terraform`.split(/\s+/);

const NAMES = new Map<string, string>([
  ...KEPT_NAMES.map((name): [string, string] => [name, name]),
  ["golang", "go"],
  ["common", "common-utils"],
]);

/** Those that became an option of another Feature. */
const OPTIONS = new Map([
  ["gradle", { name: "java", option: "installGradle" }],
  ["maven", { name: "java", option: "installMaven" }],
  ["jupyterlab", { name: "python", option: "installJupyterlab" }],
]);

export const LEGACY_IDS: readonly string[] = [...NAMES.keys(), ...OPTIONS.keys()];

/** The reference that a short id stands for. */
export function modernId(id: string): string | undefined {
  const name = NAMES.get(id) ?? OPTIONS.get(id)?.name;
  return name && `${OFFICIAL}/${name}:1`;
}

/** Warns of each short id, and turns those that are now options into options. */
export function foldLegacyRequests(requests: FeatureRequest[], task: Task): FeatureRequest[] {
  const folded = requests.filter(({ id }) => !OPTIONS.has(id)).map((request) => ({ ...request }));
  for (const { id, origin, options } of requests) {
    const modern = modernId(id);
    if (!modern) continue;
    const moved = OPTIONS.get(id);
    const lost = moved && Object.keys(options).length > 0 ? ", and its options have no effect" : "";
    const hint = `Write "${modern}"${moved ? ` with the option "${moved.option}": true` : ""} instead.`;
    task.warn({ message: `The short Feature id "${id}" is deprecated${lost}`, hint, origin });
    if (!moved) continue;
    const host = folded.find((other) =>
      [moved.name, `${OFFICIAL}/${moved.name}`].includes(other.id.split(/[:@]/)[0] ?? ""),
    );
    if (host) host.options = { ...host.options, [moved.option]: true };
    else folded.push({ id: modern, origin, options: { [moved.option]: true } });
  }
  return folded;
}
