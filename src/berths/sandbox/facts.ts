import type { SandboxOptions } from "../../sandbox/options.ts";
import { jsonLabel, LABEL } from "../labels.ts";
import type { Observed } from "../observe.ts";

/** What a sandbox was made with. It holds the names of secrets, never their values. */
export type SandboxFacts = SandboxOptions;

/** A label that cannot be read still marks a sandbox, and the strictest. */
export function sandboxIn(labels: Record<string, string>): SandboxFacts | undefined {
  return labels[LABEL.sandbox] ? (jsonLabel<SandboxFacts>(labels, LABEL.sandbox) ?? {}) : undefined;
}

/** Undefined for a trusted berth. One labelled container is enough, and a branch without any has its record. */
export function sandboxOf({ members, leftovers, branch }: Observed): SandboxFacts | undefined {
  const labelled = [...members.values(), ...leftovers].map(({ container }) => sandboxIn(container.labels));
  return labelled.find(Boolean) ?? branch?.sandbox;
}
