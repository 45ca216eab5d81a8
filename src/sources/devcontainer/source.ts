import { dirname } from "node:path";
import { canonicalJson } from "../../blueprint/hash.ts";
import { overlay, trace } from "../../blueprint/layers.ts";
import type { Session, SessionSettings } from "../../blueprint/session.ts";
import type { Warning } from "../../events.ts";
import type { Supplement } from "../draft.ts";
import type { Host } from "../host.ts";
import type { Request, Source } from "../source.ts";
import type { Value } from "../value.ts";
import { devcontainerId } from "./identity.ts";
import { CONFIG_KEYS, METADATA_KEYS, pick, unknownKeys } from "./keys.ts";
import { readHook, readSession } from "./session.ts";
import { substitute, type Variables } from "./variables.ts";
import { BY_DEFAULT, placeWorkspace } from "./workspace.ts";

export interface DevcontainerInput {
  document: Value;
  /** Absent when flags stand in for a config. */
  configFile?: string;
  hostFolder: string;
  identity: Record<string, string>;
  request: Request;
  supplement?: Supplement;
  host: Host;
}

function oddities(config: Value, host: Host): Warning[] {
  const tooEarly = [...(config.get("containerEnv")?.map().values() ?? [])]
    .filter(({ content }) => String(content).includes("${containerEnv:"))
    .map(({ path, origin }) => ({
      message: `"${path}" uses \${containerEnv}, which has no value until the container runs, and stays as written`,
      hint: 'Move it to "remoteEnv".',
      origin,
    }));
  const secrets = [...(config.get("secrets")?.map() ?? [])].map(([name, { origin }]) => ({
    message: `The config recommends the secret ${name}, which Berth passes only when asked`,
    hint: `${host.env(name) === undefined ? "Set it, and pass" : "Pass"} it with -e ${name}.`,
    origin,
  }));
  return [
    ...unknownKeys(config, CONFIG_KEYS),
    ...unknownKeys(config.get("hostRequirements"), ["cpus", "memory", "storage", "gpu"]),
    ...tooEarly,
    ...secrets,
  ];
}

export function devcontainerSource(input: DevcontainerInput): Source {
  const { document, configFile, hostFolder, identity, request, host } = input;
  const known: Variables = {
    localEnv: (name) => host.env(name),
    localWorkspaceFolder: hostFolder,
    devcontainerId: devcontainerId(identity),
  };
  const placement = placeWorkspace(document, hostFolder, request.selection.mountGitRoot ?? true, known, host);
  const variables = { ...known, containerWorkspaceFolder: placement.folder };
  const config = substitute(document, variables);
  const ownEntry = pick(document, METADATA_KEYS);
  const usesCompose = config.get("dockerComposeFile") !== undefined;
  const namesImage = ["image", "dockerFile", "build"].some((key) => config.get(key));

  // A Blueprint may be read more than once, and each warning is worth saying once.
  const warnings = new Map<string, Warning>();
  const warn = (warning: Warning): void => {
    const key = canonicalJson(warning);
    warnings.set(key, warnings.get(key) ?? warning);
  };
  oddities(config, host).forEach(warn);
  const { supplement = {} } = input;
  supplement.warnings?.forEach(warn);

  const entries = (inherited: Value[], containerEnv?: Record<string, string>): Value[] =>
    [...inherited, ownEntry].map((entry) => substitute(entry, { ...variables, containerEnv }));
  const session = (inherited: Value[] = [], containerEnv?: Record<string, string>): Session => {
    const merged = readSession(entries(inherited, containerEnv));
    const defaults = trace<SessionSettings>({ overrideCommand: !usesCompose }, BY_DEFAULT);
    const hooks = [...merged.hooks, ...(supplement.hooks ?? [])];
    return { ...merged, hooks, settings: overlay(defaults, merged.settings) };
  };

  return {
    configFile,
    identity,
    ownFolder: supplement.folder,
    workspace: { hostFolder, root: placement.root, folder: configFile || !usesCompose ? placement.folder : undefined },
    needsImage: usesCompose || namesImage || Boolean(request.selection.image ?? request.selection.dockerfile),
    hostHooks: readHook(config, "initializeCommand"),
    get warnings() {
      return [...warnings.values()];
    },
    get document() {
      return config.toJSON();
    },
    session,
    async blueprint(inherited = [], projectName = supplement.projectName) {
      const { readBlueprint } = await import("./blueprint.ts");
      const configFolder = configFile ? dirname(configFile) : hostFolder;
      const made = await readBlueprint({
        ...input,
        config,
        entries: entries(inherited),
        placement,
        configFolder,
        projectName,
        warn,
      });
      // Variables stay unfilled here: the label travels with the image, and the host's values must not.
      const metadata = [...inherited, ownEntry].filter((entry) => entry.map().size > 0).map((entry) => entry.toJSON());
      const blueprint = { ...made, session: session(inherited), metadata };
      return supplement.reshape?.(blueprint) ?? blueprint;
    },
  };
}
