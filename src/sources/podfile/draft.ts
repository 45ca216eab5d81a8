import { BerthError, invalid } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import { parseBytes, parseCpus } from "../docker-flags/units.ts";
import type { Draft } from "../draft.ts";
import { Value } from "../value.ts";
import { parseYaml } from "../yaml.ts";
import { isDotfilesFolder, REPOS_FOLDER, readHooks } from "./hooks.ts";
import { readInstallation } from "./image.ts";
import { readServices, type ServiceContext, withServices } from "./services.ts";
import { absolutePath, checkKeys, portOf, required, variablesOf, verbatim, type Warn } from "./shape.ts";

const FIELDS = [
  ...["base", "packages", "shell", "repos", "env", "services", "dotfiles", "extra_commands"],
  ...["on_create", "on_start", "resources", "ports", "mount", "name"],
];

export interface PodfileContext extends Omit<ServiceContext, "warn"> {
  featureNamespace: string;
  /** Where the user's own dotfiles go, if they have any. */
  dotfilesTarget?: string;
}

function readPodfile(file: string, { host }: PodfileContext): Value {
  const origin = { kind: "file", name: file } as const;
  const [first, second] = parseYaml(host.readText(file), origin, { asText: true });
  if (!first) throw invalid("The file is empty", origin, 'Write at least a line such as "base: ubuntu:24.04".');
  if (second) throw invalid("A podfile holds one document", second.value.origin, "Remove the --- line before this.");
  return first.value;
}

/** Going on without these would give another berth than the one that is asked for. */
function refuseUnsupported(podfile: Value): void {
  const [parent, mount] = [podfile.get("extends"), podfile.get("mount")];
  if (parent) {
    const hint = "Write what the other podfile holds into this one.";
    throw new BerthError("unsupported", 'Berth does not follow a podfile\'s "extends"', {
      origin: parent.origin,
      hint,
    });
  }
  if (mount && mount.text() !== "bind") {
    const hint = "Remove the line to have the project's folder mounted.";
    throw new BerthError("unsupported", 'Berth supports only "mount: bind"', { origin: mount.origin, hint });
  }
}

function limits(resources: Value | undefined, warn: Warn): Value[] {
  if (!resources) return [];
  checkKeys(resources, ["cpus", "memory"], warn);
  return Object.entries({ cpus: parseCpus, memory: parseBytes }).flatMap(([key, parse]) => {
    const value = resources.get(key);
    return value ? verbatim(`--${key}=${parse(value.text(), value.origin)}`, value) : [];
  });
}

/** Work in the clones must outlive the container. */
function reposVolume(repos: Value | undefined): Value[] {
  const mount = `type=volume,source=berth-repos-\${devcontainerId},target=${REPOS_FOLDER}`;
  return repos?.list().length ? [repos.with(mount)] : [];
}

export function podfileDraft(file: string, context: PodfileContext): Draft {
  const warnings: Warning[] = [];
  const warn: Warn = (warning) => void warnings.push(warning);
  const podfile = readPodfile(file, context);
  refuseUnsupported(podfile);
  checkKeys(podfile, FIELDS, warn);
  const base = required(podfile, "base", "ubuntu:24.04");
  const { features, steps } = readInstallation(podfile, context.featureNamespace);
  const services = readServices(podfile.get("services"), { ...context, warn });

  const [name, shell, ports] = [podfile.get("name"), podfile.get("shell"), podfile.get("ports")];
  const env = variablesOf(podfile.get("env"));
  if (shell) env.set("SHELL", verbatim(absolutePath(shell), shell));
  const exposed = (ports && checkKeys(ports, ["expose"], warn).get("expose")?.list()) ?? [];
  const forwarded = [
    ...exposed.map((port) => port.with(portOf(port))),
    ...services.flatMap((side) => side.ports.map((port) => port.with(`${side.name}:${portOf(port)}`))),
  ];

  const members = new Map([["image", verbatim(base.text(), base)]]);
  if (name) members.set("name", verbatim(name.text(), name));
  const collections: Record<string, Value[] | Map<string, Value>> = {
    features,
    containerEnv: env,
    runArgs: limits(podfile.get("resources"), warn),
    forwardPorts: forwarded,
    mounts: reposVolume(podfile.get("repos")),
  };
  for (const [key, content] of Object.entries(collections)) {
    const [first] = content.values();
    if (first) members.set(key, new Value(content, first.origin, key));
  }
  return {
    document: podfile.with(members),
    configFile: file,
    supplement: {
      warnings,
      hooks: readHooks(podfile, isDotfilesFolder(context.dotfilesTarget), warn),
      reshape: (blueprint) => withServices({ ...blueprint, imageSteps: steps }, services, context.prefix),
    },
  };
}
