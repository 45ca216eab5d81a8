import { readFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import type { NetworkSettings, Subnet } from "../../blueprint/stack.ts";
import { BerthError } from "../../errors.ts";
import { type Engine, EngineError } from "./engine.ts";
import { isSet } from "./refusals.ts";
import { freeSubnet, parseRoutes, parseSubnet, type Range } from "./subnets.ts";

const ATTEMPTS = 20;
const OVERLAP = /overlap|already used|already being used/i;
const PODMAN_OPTIONS = /^(mtu|mode|parent|com\.docker\.network\.(driver\.mtu|bridge\.name))$/;

interface ListedNetwork {
  Name: string;
  IPAM?: { Config?: { Subnet?: string }[] | null };
}

function hostRanges(): Range[] {
  const addresses = Object.values(networkInterfaces()).flatMap((entries) => entries ?? []);
  const ranges = addresses.flatMap(({ cidr }) => parseSubnet(cidr ?? "") ?? []);
  return process.platform === "linux" ? [...ranges, ...parseRoutes(readFileSync("/proc/net/route", "latin1"))] : ranges;
}

function nameTaken(name: string, cause?: unknown): BerthError {
  return new BerthError("conflict", `A network named ${name} exists already`, { hint: "Choose another name.", cause });
}

function explain(name: string, cause: unknown): unknown {
  if (!(cause instanceof EngineError)) return cause;
  if (/already exists/.test(cause.message)) return nameTaken(name, cause);
  if (!OVERLAP.test(cause.message)) return cause;
  const hint = "Give the network another subnet, or none so that Berth picks one.";
  return new BerthError("conflict", `Cannot create the network ${name}: ${cause.message}`, { hint, cause });
}

function createRequest(settings: NetworkSettings, subnets: Subnet[]): object {
  return {
    Name: settings.name,
    // Before API 1.44, Docker would otherwise make a second network of that name.
    CheckDuplicate: true,
    Labels: settings.labels,
    Driver: settings.driver ?? "bridge",
    Options: settings.driverOptions,
    Internal: settings.internal,
    Attachable: settings.attachable,
    EnableIPv6: settings.ipv6,
    IPAM: {
      Driver: settings.ipamDriver ?? "default",
      Options: settings.ipamOptions,
      Config: subnets.map(({ subnet, gateway, range, auxiliaryAddresses }) => ({
        Subnet: subnet,
        Gateway: gateway,
        IPRange: range,
        AuxiliaryAddresses: auxiliaryAddresses,
      })),
    },
  };
}

function refuseDropped(engine: Engine, settings: NetworkSettings): void {
  if (engine.name !== "podman") return;
  const { name, driverOptions = {}, ipamDriver = "default", ipamOptions, subnets = [] } = settings;
  const asked = {
    ...Object.fromEntries(Object.keys(driverOptions).map((option) => [option, !PODMAN_OPTIONS.test(option)])),
    ipamDriver: ipamDriver !== "default",
    ipamOptions,
    auxiliaryAddresses: subnets.some(({ auxiliaryAddresses }) => isSet(auxiliaryAddresses)),
  };
  const dropped = Object.entries(asked).find(([, value]) => isSet(value));
  if (dropped) throw engine.unsupported(`\`${dropped[0]}\` on the network ${name}`);
}

/** A bridge that names no IPv4 subnet gets a small one: an engine's own pools end after about thirty networks. */
export async function createNetwork(engine: Engine, settings: NetworkSettings): Promise<void> {
  refuseDropped(engine, settings);
  const { name, driver = "bridge", ipamDriver = "default", subnets = [] } = settings;
  const choose =
    driver === "bridge" && ipamDriver === "default" && subnets.every(({ subnet }) => subnet?.includes(":"));
  const existing = await engine.json<ListedNetwork[]>("GET", "/networks");
  if (existing.some((network) => network.Name === name)) throw nameTaken(name);
  const pools = existing.flatMap((network) => network.IPAM?.Config ?? []);
  const taken = [...pools.flatMap(({ Subnet = "" }) => parseSubnet(Subnet) ?? []), ...hostRanges()];
  for (let attempt = 1; ; attempt++) {
    // With every pool of ours taken, as by a VPN that routes them all, the engine's own may still have room.
    const subnet = choose ? freeSubnet(taken, Math.random()) : undefined;
    try {
      return await engine.send("POST", "/networks/create", {
        json: createRequest(settings, subnet ? [{ subnet }, ...subnets] : subnets),
      });
    } catch (error) {
      const overlaps = error instanceof EngineError && OVERLAP.test(error.message);
      if (!overlaps || !subnet || attempt === ATTEMPTS) throw explain(name, error);
      taken.push(...[parseSubnet(subnet) ?? []].flat());
    }
  }
}
