import { type Blueprint, LONE_SERVICE, serviceOf } from "../../blueprint/blueprint.ts";
import type { ContainerSettings, Mount } from "../../blueprint/container.ts";
import { originOf, overlay, trace } from "../../blueprint/layers.ts";
import type { Dependency, Service } from "../../blueprint/stack.ts";
import { invalid, type Origin } from "../../errors.ts";
import { at } from "../devcontainer/document.ts";
import type { PathContext } from "../docker-flags/context.ts";
import { parseVolume } from "../docker-flags/mounts.ts";
import type { Value } from "../value.ts";
import { checkKeys, portOf, required, variablesOf, type Warn } from "./shape.ts";

export interface ServiceContext extends PathContext {
  /** Unique to the berth. It names the network, and stands before the names of volumes. */
  prefix: string;
  warn: Warn;
}

export interface SideService {
  name: string;
  service: Service;
  ports: Value[];
  origin: Origin;
}

function readVolume(item: Value, context: ServiceContext): Mount {
  const mount = parseVolume(item.string(), at(item), context);
  return mount.type === "volume" && mount.source ? { ...mount, source: `${context.prefix}_${mount.source}` } : mount;
}

function readService(entry: Value, context: ServiceContext): SideService {
  checkKeys(entry, ["name", "image", "ports", "env", "volumes"], context.warn);
  const [written, image] = [required(entry, "name", "postgres"), required(entry, "image", "postgres:16")];
  const name = written.text();
  if (!/^[a-z\d][\w.-]{0,62}$/i.test(name)) throw written.mismatch("a host name", "Use letters, digits and dashes.");
  if (name === LONE_SERVICE || name === "localhost" || name in Object.prototype) {
    throw invalid(`A service cannot be named "${name}"`, written.origin, "Berth uses that name. Choose another.");
  }
  const ports = entry.get("ports")?.list() ?? [];
  const layer = (settings: ContainerSettings, source: Value) => trace(settings, at(source));
  const container = overlay(
    layer({ networks: { [context.prefix]: { aliases: [name] } } }, written),
    ...ports.map((port) => layer({ exposedPorts: [`${portOf(port)}/tcp`] }, port)),
    ...[...variablesOf(entry.get("env"))].map(([key, value]) => layer({ env: { [key]: value.text() } }, value)),
    ...(entry.get("volumes")?.list() ?? []).map((item) => layer({ mounts: [readVolume(item, context)] }, item)),
  );
  const service = { image: { reference: image.text().trim(), origin: at(image) }, container, dependsOn: {} };
  return { name, service, ports, origin: written.origin };
}

export function readServices(list: Value | undefined, context: ServiceContext): SideService[] {
  const services = (list?.list() ?? []).map((entry) => readService(entry, context));
  const names = services.map(({ name }) => name.toLowerCase());
  const twice = services.find(({ name }, index) => names.indexOf(name.toLowerCase()) < index);
  if (twice) throw invalid(`Two services are named "${twice.name}"`, twice.origin, "Rename one of them.");
  return services;
}

/** Puts the services beside the main one, on a network that they share. */
export function withServices(blueprint: Blueprint, sides: SideService[], network: string): Blueprint {
  const origin = sides[0]?.origin;
  if (!origin) return blueprint;
  const main = serviceOf(blueprint, blueprint.main);
  const { networkMode } = main.container.values;
  if (networkMode) {
    const message = `The podfile's services cannot be reached from the network "${networkMode}"`;
    throw invalid(message, originOf(main.container, "networkMode"), "Leave the network out, or the services.");
  }
  const dependsOn = Object.fromEntries(
    sides.map((side): [string, Dependency] => [
      side.name,
      { condition: "started", required: true, origin: side.origin },
    ]),
  );
  const container = overlay<ContainerSettings>(
    trace({ networks: { [network]: { aliases: [blueprint.main] } } }, origin),
    main.container,
  );
  return {
    ...blueprint,
    services: {
      [blueprint.main]: { ...main, container, dependsOn },
      ...Object.fromEntries(sides.map(({ name, service }) => [name, service])),
    },
    networks: [...blueprint.networks, { name: network, origin }],
  };
}
