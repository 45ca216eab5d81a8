import { overlay } from "../../blueprint/layers.ts";
import type {
  Declared,
  Dependency,
  NetworkSettings,
  Service,
  ServiceCommand,
  Stack,
  Subnet,
  VolumeSettings,
} from "../../blueprint/stack.ts";
import { invalid } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { Host } from "../host.ts";
import type { Value } from "../value.ts";
import { inherit } from "./complete.ts";
import { containerLayers } from "./container.ts";
import { imageSource } from "./image.ts";
import { NUMBER_LABEL, resourceLabels, serviceLabels } from "./labels.ts";
import { type Linking, networkLayers, planLinks } from "./networks.ts";
import type { ComposeProject } from "./project.ts";
import { checkContainerNames, replicasOf } from "./replicas.ts";
import { usesOf } from "./resources.ts";
import { type Context, membersOf } from "./shape.ts";
import {
  engineName,
  given,
  type Layer,
  refusal,
  setting,
  type Translation,
  textMap,
  texts,
  warnOfAny,
  withoutUndefined,
} from "./translation.ts";
import { onceEach } from "./warnings.ts";

const CONDITIONS: Record<string, Dependency["condition"]> = {
  service_healthy: "healthy",
  service_completed_successfully: "completed",
};

function dependencies({ service, project }: Translation): Service["dependsOn"] {
  const entries = membersOf(service.get("depends_on")).flatMap(([name, edge]) => {
    const dependency = withoutUndefined<Dependency>({
      condition: CONDITIONS[edge.get("condition")?.string() ?? ""] ?? "started",
      required: edge.get("required")?.content !== false,
      restart: given(edge, "restart")?.boolean(),
      origin: edge.origin,
    });
    return replicasOf(project, name).map(({ key }) => [key, dependency]);
  });
  return Object.fromEntries(entries);
}

function checkSharing(container: Layer, { service, project }: Translation): void {
  const { networkMode, pidMode, ipcMode, volumesFrom = [] } = container.values;
  for (const mode of [networkMode, pidMode, ipcMode, ...volumesFrom]) {
    const name = /^service:([^:]+)/.exec(mode ?? "")?.[1];
    if (name === undefined || replicasOf(project, name).length > 0) continue;
    const origin = service.get("depends_on")?.get(name)?.origin;
    const message = `"${service.path}" shares a part of "${name}", which has no container`;
    throw invalid(message, origin, `Give "${name}" a replica, and turn on its profile.`);
  }
}

function commands(hooks: Value | undefined, { project }: Translation): ServiceCommand[] | undefined {
  return hooks?.list().map((hook) => {
    const command = texts(given(hook, "command"));
    if (!command) throw invalid(`"${hook.path}" has an empty command`, hook.origin, "Write a command, or remove it.");
    const env = hook.get("environment");
    return withoutUndefined<ServiceCommand>({
      command,
      user: given(hook, "user")?.string(),
      workingDir: given(hook, "working_dir")?.string(),
      env: textMap(env && inherit(env, project)),
      privileged: given(hook, "privileged")?.boolean(),
      origin: hook.origin,
    });
  });
}

function servicesOf(name: string, translation: Translation, linking: Linking): [string, Service][] {
  const { project, service } = translation;
  const shared = overlay(...containerLayers(translation), ...networkLayers(name, translation, linking));
  checkSharing(shared, translation);
  const rest = withoutUndefined({
    image: imageSource(name, translation),
    dependsOn: dependencies(translation),
    afterStart: commands(given(service, "post_start"), translation),
    beforeStop: commands(given(service, "pre_stop"), translation),
  });
  const labels = serviceLabels(project, name, service);
  return replicasOf(project, name).map(({ key, container, number }) => {
    // Compose's labels come last, so that a service cannot pass for a part of another project.
    const own = setting({ labels: { ...labels, [NUMBER_LABEL]: String(number) } }, service);
    return [key, { ...rest, container: overlay(setting({ name: container }, service), shared, own) }];
  });
}

function declared(
  kind: "network" | "volume",
  key: string,
  value: Value,
  project: ComposeProject,
): Declared<VolumeSettings> {
  const identity = { name: engineName(project, `${kind}s`, key), origin: value.origin };
  if (given(value, "external")) return { ...identity, external: true };
  return withoutUndefined({
    ...identity,
    labels: { ...textMap(value.get("labels")), ...resourceLabels(project, kind, key) },
    driver: given(value, "driver")?.string(),
    driverOptions: textMap(value.get("driver_opts")),
  });
}

function subnet(pool: Value): Subnet {
  return withoutUndefined({
    subnet: given(pool, "subnet")?.string(),
    gateway: given(pool, "gateway")?.string(),
    range: given(pool, "ip_range")?.string(),
    auxiliaryAddresses: textMap(pool.get("aux_addresses")),
  });
}

function network(key: string, value: Value, project: ComposeProject, context: Context): Declared<NetworkSettings> {
  const common = declared("network", key, value, project);
  if (common.external) {
    const keys = ["driver", "driver_opts", "ipam", "internal", "attachable", "enable_ipv4", "enable_ipv6", "labels"];
    warnOfAny(value, keys, "the network is external", context);
    return common;
  }
  const [ipv4, ipam] = [value.get("enable_ipv4"), value.get("ipam")];
  if (ipv4?.content === false) throw refusal(ipv4, "Berth makes no networks without IPv4");
  return withoutUndefined({
    ...common,
    internal: given(value, "internal")?.boolean(),
    attachable: given(value, "attachable")?.boolean(),
    ipv6: value.get("enable_ipv6")?.boolean(),
    ipamDriver: given(ipam, "driver")?.string(),
    ipamOptions: textMap(ipam?.get("options")),
    subnets: given(ipam, "config")?.list().map(subnet),
  });
}

/** Translates every key of the selected services, or refuses it by name, or warns that it has no effect. */
export function toStack(project: ComposeProject, options: { host: Host; warn: (warning: Warning) => void }): Stack {
  const context = { host: options.host, warn: onceEach(options.warn), folder: project.folder };
  const linking = planLinks(project);
  const running = [...project.services].filter(([name]) => replicasOf(project, name).length > 0);
  checkContainerNames(running);
  const services = running.flatMap(([name, service]) => servicesOf(name, { ...context, project, service }, linking));
  /** Two keys may name one network or volume on the engine; then the first describes it. */
  const inUse = (kind: "networks" | "volumes") => {
    const keys = new Set(running.flatMap(([, service]) => usesOf(service, kind).map(([key]) => key)));
    const used = [...project.resources[kind]].filter(([key]) => keys.has(key));
    const first = new Map(used.map(([key]) => [engineName(project, kind, key), key] as const).reverse());
    return used.filter(([key]) => first.get(engineName(project, kind, key)) === key);
  };
  return {
    services: Object.fromEntries(services),
    networks: inUse("networks").map(([key, value]) => network(key, value, project, context)),
    volumes: inUse("volumes").map(([key, value]) => declared("volume", key, value, project)),
  };
}
