import { invalid } from "../../errors.ts";
import { cannotHonour } from "../docker-flags/fields.ts";
import type { Value } from "../value.ts";
import { absolute, boolean, checkName, dictionary, integer, isUrl, mountedPath, path, string } from "./scalars.ts";
import { serviceShape } from "./service-schema.ts";
import {
  type Context,
  finished,
  listOf,
  mapMembers,
  mapOf,
  merge,
  oneOrMore,
  printsEmpty,
  type Shape,
  shortFor,
  spelled,
  struct,
  withMembers,
} from "./shape.ts";

/** Rewrites the old `external: {name: …}`. */
function expandExternal(resource: Value): Value {
  const external = resource.get("external");
  if (!external?.isMap) return resource;
  const [outer, inner] = [resource.get("name"), external.get("name")];
  if (outer && inner && outer.content !== inner.content) {
    throw invalid(`"${resource.path}" has two names`, inner.origin, 'Keep "name", and write external: true.');
  }
  return withMembers(resource, { external: external.with(true), name: outer ?? inner });
}

function resources(shape: Shape): Shape {
  return spelled(mapOf(spelled(shape, expandExternal), checkName), (value) =>
    mapMembers(value, (member) => member.with(member.content ?? new Map())),
  );
}

const common = { name: string, external: boolean, labels: dictionary };
const driver = { driver: string, driver_opts: dictionary };

const pool = struct({ subnet: string, ip_range: string, gateway: string, aux_addresses: dictionary });
const pools: Shape = {
  ...listOf(pool),
  // The later list says which subnets there are; each keeps what an earlier file said of it.
  merge(below, above) {
    const earlier = new Map(below.list().map((item) => [item.get("subnet")?.content, item]));
    return above.with(above.list().map((item) => merge(pool, earlier.get(item.get("subnet")?.content), item)));
  },
};

const network = struct(
  {
    ...common,
    ...driver,
    ipam: struct({ driver: string, config: pools, options: dictionary }),
    internal: boolean,
    attachable: boolean,
    enable_ipv4: printsEmpty(boolean),
    enable_ipv6: printsEmpty(boolean),
  },
  { printed: { ipam: {} } },
);

function finishVolume(volume: Value, context: Context): Value {
  const clash = volume.get("external")?.content && ["driver", "driver_opts", "labels"].find((key) => volume.get(key));
  if (clash) {
    const hint = `Remove "${clash}" or "external".`;
    throw invalid(`"${volume.path}" is external, so it cannot have "${clash}"`, volume.get(clash)?.origin, hint);
  }
  const options = volume.get("driver_opts");
  const device = options?.get("device");
  if (!device || volume.get("driver")?.content !== "local" || options?.get("o")?.content !== "bind") return volume;
  const resolved = device.with(absolute(device.string(), context));
  return withMembers(volume, { driver_opts: withMembers(options, { device: resolved }) });
}

/** A secret or a config, which has exactly one of `sources` unless it comes from elsewhere. */
function fileObject(sources: Record<string, Shape>, others: Record<string, Shape>): Shape {
  const keys = Object.keys(sources);
  return finished(struct({ ...common, ...sources, ...others, template_driver: string }), (object) => {
    const count = keys.filter((key) => object.get(key)).length;
    if (count === 1 || (count === 0 && (object.get("external")?.content || object.get("driver")))) return object;
    const hint = count ? "Keep one." : "Add one.";
    throw invalid(`"${object.path}" must have exactly one of ${keys.join(", ")}`, object.origin, hint);
  });
}

export const localFile = spelled(path, (value) => {
  if (!isUrl(value.string())) return value;
  throw cannotHonour(value.string(), "Compose files must be local", value.origin, "Copy it into the project.");
});

const include = shortFor(
  "path",
  struct({ path: oneOrMore(listOf(localFile)), env_file: oneOrMore(listOf(path)), project_directory: path }),
);

const model = struct(
  { name: string, model: string, context_size: integer(), runtime_flags: listOf(string) },
  { required: ["model"] },
);

/** The top-level keys that declare what services can use. */
export const RESOURCE_KINDS = ["networks", "volumes", "secrets", "configs", "models"] as const;
export type ResourceKind = (typeof RESOURCE_KINDS)[number];

export const projectShape = struct({
  version: string,
  name: string,
  include: listOf(include),
  services: printsEmpty(mapOf(serviceShape, checkName)),
  networks: resources(network),
  volumes: resources(finished(struct({ ...common, ...driver }), finishVolume)),
  secrets: resources(fileObject({ file: mountedPath, environment: string }, driver)),
  configs: resources(fileObject({ file: mountedPath, environment: string, content: string }, {})),
  models: mapOf(model, checkName),
});
