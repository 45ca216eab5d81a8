import { CONTAINER_STAGES } from "../../blueprint/session.ts";
import { didYouMean } from "../../blueprint/suggest.ts";
import type { Warning } from "../../events.ts";
import type { Value } from "../value.ts";

/** What a Feature may add to `devcontainer.metadata`, beside its id. */
export const FEATURE_KEYS = [
  ...CONTAINER_STAGES,
  ...["init", "privileged", "capAdd", "securityOpt", "entrypoint", "mounts", "customizations"],
];

/** What a config adds to `devcontainer.metadata`. */
export const METADATA_KEYS = [
  ...FEATURE_KEYS.filter((key) => key !== "entrypoint"),
  ...["waitFor", "containerEnv", "containerUser", "remoteUser", "userEnvProbe", "remoteEnv", "overrideCommand"],
  ...["portsAttributes", "otherPortsAttributes", "forwardPorts", "shutdownAction", "updateRemoteUserUID"],
  "hostRequirements",
];

export const LONE_CONTAINER_KEYS = ["image", "build", "dockerFile", "context", "runArgs", "appPort", "workspaceMount"];
export const COMPOSE_KEYS = ["service", "runServices"];

export const CONFIG_KEYS = [
  ...METADATA_KEYS,
  ...LONE_CONTAINER_KEYS,
  ...COMPOSE_KEYS,
  ...["$schema", "extends", "name", "dockerComposeFile", "workspaceFolder", "initializeCommand", "secrets"],
  ...["features", "overrideFeatureInstallOrder"],
];

/** A copy of an object with only these members. */
export function pick(object: Value, keys: readonly string[]): Value {
  return object.with(new Map([...object.map()].filter(([key]) => keys.includes(key))));
}

export function unknownKeys(object: Value | undefined, known: readonly string[]): Warning[] {
  return [...(object?.map() ?? [])]
    .filter(([key]) => !known.includes(key) && !key.startsWith("//"))
    .map(([key, { path, origin }]) => ({
      message: `"${path}" is not a Dev Container property, and has no effect`,
      hint: didYouMean(key, known) ?? 'Remove it, or move it under "customizations".',
      origin,
    }));
}

/** Warns of those of these members that are set, since the kind of set-up leaves them unused. */
export function unusedKeys(object: Value, keys: readonly string[], why: string, hint: string): Warning[] {
  return keys.flatMap((key) => {
    const member = object.get(key);
    return member ? [{ message: `"${key}" has no effect ${why}`, hint, origin: member.origin }] : [];
  });
}
