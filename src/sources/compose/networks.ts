import type { NetworkAttachment } from "../../blueprint/container.ts";
import { parseAddress, parseMacAddress } from "../docker-flags/addresses.ts";
import { cut } from "../docker-flags/fields.ts";
import type { Value } from "../value.ts";
import type { ComposeProject } from "./project.ts";
import { replicasOf } from "./replicas.ts";
import { membersOf } from "./shape.ts";
import {
  engineName,
  given,
  type Layer,
  refuseAny,
  setting,
  type Translation,
  textMap,
  texts,
  withoutUndefined,
} from "./translation.ts";

interface Link {
  from: string;
  to: string;
  alias: string;
  /** The keys of the networks that both ends are on. */
  networks: string[];
  at: Value;
}

/** What `links` add to each service, by its name. */
export type Linking = Map<string, { aliases: Link[]; links: Link[] }>;

const optionsOf = (attachment: Value) => (attachment.isMap ? attachment : undefined);

function linksOf(from: string, service: Value, { services }: ComposeProject): Link[] {
  return (service.get("links")?.list() ?? []).map((at) => {
    const [to, alias] = cut(at.string(), ":");
    const theirs = services.get(to)?.get("networks")?.map();
    const networks = membersOf(service.get("networks")).flatMap(([key]) => (theirs?.has(key) ? [key] : []));
    return { from, to, alias: alias || to, networks, at };
  });
}

/**
 * A link becomes an alias of its target on the networks that the two share, which every engine can do. If they
 * share none, or the name also means another service, it stays a link of the engine, which only its owner sees.
 */
export function planLinks(project: ComposeProject): Linking {
  const links = [...project.services].flatMap(([name, service]) => linksOf(name, service, project));
  const meanings = new Map<string, Set<string>>();
  const means = (alias: string, name: string) => meanings.set(alias, (meanings.get(alias) ?? new Set()).add(name));
  const linking: Linking = new Map();
  for (const [name, service] of project.services) {
    linking.set(name, { aliases: [], links: [] });
    const aliases = membersOf(service.get("networks")).flatMap(([, on]) => texts(optionsOf(on)?.get("aliases")) ?? []);
    for (const alias of [name, ...aliases]) means(alias, name);
  }
  for (const { alias, to } of links) means(alias, to);
  for (const link of links) {
    if (link.networks.length && meanings.get(link.alias)?.size === 1) linking.get(link.to)?.aliases.push(link);
    else linking.get(link.from)?.links.push(link);
  }
  return linking;
}

function attachment(options: Value | undefined, aliases: string[]): NetworkAttachment {
  refuseAny(options, ["interface_name", "gw_priority"], "Berth leaves interfaces and routes to the engine");
  const parsed = (key: string, parse: typeof parseAddress, version?: 4 | 6) => {
    const value = given(options, key);
    return value && parse(value.string(), value.origin, version);
  };
  return withoutUndefined<NetworkAttachment>({
    aliases: [...new Set([...aliases, ...(texts(options?.get("aliases")) ?? [])])],
    ipv4: parsed("ipv4_address", parseAddress, 4),
    ipv6: parsed("ipv6_address", parseAddress, 6),
    linkLocalIps: texts(given(options, "link_local_ips")),
    macAddress: parsed("mac_address", parseMacAddress),
    driverOptions: textMap(options?.get("driver_opts")),
  });
}

/** A service's networks, by priority and then by name, and its links. */
export function networkLayers(name: string, { service, project }: Translation, linking: Linking): Layer[] {
  const { aliases = [], links = [] } = linking.get(name) ?? {};
  const priority = (on: Value) => optionsOf(on)?.get("priority")?.number() ?? 0;
  const attached = membersOf(service.get("networks"))
    .sort(([a, first], [b, second]) => priority(second) - priority(first) || (a < b ? -1 : 1))
    .map(([key, on]) => {
      const linked = aliases.filter(({ networks }) => networks.includes(key)).map(({ alias }) => alias);
      const settings = attachment(optionsOf(on), [name, ...linked]);
      return setting({ networks: { [engineName(project, "networks", key)]: settings } }, on);
    });
  const engineLinks = links.map(({ to, alias, at }) =>
    setting({ links: replicasOf(project, to).map(({ container }) => `${container}:${alias}`) }, at),
  );
  return [...attached, ...engineLinks];
}
