import { cut } from "../docker-flags/fields.ts";
import type { Value } from "../value.ts";
import { deploy, deviceRequest } from "./deploy-schema.ts";
import {
  absolute,
  boolean,
  bytes,
  dictionary,
  duration,
  integer,
  isUrl,
  microseconds,
  namesOr,
  number,
  oneOf,
  pairsOf,
  path,
  scalar,
  string,
  strings,
  text,
  variables,
} from "./scalars.ts";
import {
  byContent,
  finished,
  listOf,
  mapOf,
  merge,
  nullable,
  oneOrMore,
  printsEmpty,
  type Shape,
  shortFor,
  spelled,
  standIn,
  struct,
  withMembers,
} from "./shape.ts";
import {
  buildSecrets,
  command,
  configs,
  devices,
  extraHosts,
  healthTest,
  ports,
  secrets,
  ulimits,
  volumes,
} from "./syntax.ts";

const upTo = (separator: string) => (item: Value) => cut(item.string(), separator)[0];

const buildContext = scalar((value, context) => {
  const location = value.string();
  return isUrl(location) || location.startsWith("service:") ? location : absolute(location, context);
});

const ssh: Shape = {
  ...pairsOf(nullable(scalar((value, context) => (value.string() ? absolute(value.string(), context) : null)))),
  print: (value) => [...value.map()].map(([id, key]) => (key.content ? `${id}=${key.string()}` : id)),
};

const buildFields = struct({
  context: buildContext,
  dockerfile: string,
  dockerfile_inline: string,
  additional_contexts: pairsOf(buildContext),
  args: variables,
  cache_from: listOf(string),
  cache_to: listOf(string),
  entitlements: strings,
  extra_hosts: extraHosts,
  isolation: string,
  labels: dictionary,
  network: string,
  no_cache: boolean,
  no_cache_filter: oneOrMore(strings),
  platforms: strings,
  privileged: boolean,
  provenance: text,
  pull: boolean,
  sbom: text,
  secrets: buildSecrets,
  shm_size: bytes,
  ssh,
  tags: strings,
  target: string,
  ulimits,
});

const build = finished(shortFor("context", buildFields), (value, { folder }) =>
  withMembers(value, { context: value.get("context") ?? folder }),
);

/** Compose prints these members with capitals. */
function blockDevices(key: string, amount: Shape): Shape {
  const print = (item: Value) => ({
    Path: item.get("path")?.content,
    [key.charAt(0).toUpperCase() + key.slice(1)]: item.get(key)?.content,
  });
  return listOf({ ...struct({ path: string, [key]: amount }, { required: ["path", key] }), print });
}
const blockRates = blockDevices("rate", bytes);

const hookFields = { command, user: string, privileged: boolean, working_dir: string, environment: variables };
const hook = struct(hookFields, { required: ["command"] });

const watch = struct(
  {
    path,
    action: oneOf("rebuild", "sync", "restart", "sync+restart", "sync+exec"),
    target: string,
    exec: hook,
    include: oneOrMore(strings),
    ignore: oneOrMore(strings),
    initial_sync: boolean,
  },
  { required: ["path", "action"], printed: { exec: { command: null } } },
);

const dependency = struct(
  {
    condition: oneOf("service_started", "service_healthy", "service_completed_successfully"),
    restart: boolean,
    required: printsEmpty(boolean),
  },
  { required: ["condition"], defaults: { required: true } },
);

const envFile = shortFor(
  "path",
  struct({ path, required: boolean, format: oneOf("raw", "dotenv") }, { required: ["path"] }),
);

const loggingFields = struct({ driver: string, options: dictionary });
const logging: Shape = {
  ...loggingFields,
  // One driver's options mean nothing to another.
  merge(below, above) {
    const [before, after] = [below.get("driver"), above.get("driver")];
    return before && after && before.content !== after.content ? above : merge(loggingFields, below, above);
  },
};

const attachment = struct({
  aliases: strings,
  driver_opts: dictionary,
  gw_priority: number,
  interface_name: string,
  ipv4_address: string,
  ipv6_address: string,
  link_local_ips: strings,
  mac_address: string,
  priority: number,
});

const pullPolicy = scalar((value) => {
  if (value.string() === "if_not_present") return "missing";
  if (/^every_(\d+[wdhms])+$/.test(value.string())) return value.string();
  return value.oneOf(["always", "never", "missing", "build", "refresh", "daily", "weekly"]);
});

/** Every key of a service in the Compose specification. */
export const SERVICE_FIELDS = {
  annotations: dictionary,
  attach: printsEmpty(boolean),
  blkio_config: struct({
    weight: integer(0, 65535),
    weight_device: blockDevices("weight", integer(0, 65535)),
    device_read_bps: blockRates,
    device_read_iops: blockRates,
    device_write_bps: blockRates,
    device_write_iops: blockRates,
  }),
  build,
  cap_add: strings,
  cap_drop: strings,
  cgroup: oneOf("host", "private"),
  cgroup_parent: string,
  command,
  configs,
  container_name: string,
  cpu_count: integer(),
  cpu_percent: integer(0, 100),
  cpu_period: integer(),
  cpu_quota: integer(-1),
  cpu_rt_period: microseconds,
  cpu_rt_runtime: microseconds,
  cpu_shares: integer(),
  cpus: number,
  cpuset: string,
  credential_spec: struct({ config: string, file: string, registry: string }),
  depends_on: namesOr(dependency, (item) => standIn(item, { condition: "service_started", required: true })),
  deploy,
  develop: nullable(struct({ watch: listOf(watch) })),
  device_cgroup_rules: strings,
  devices,
  dns: spelled(strings, (value) => value.with(value.items().filter((item) => item.content !== ""))),
  dns_opt: listOf(string, upTo("=")),
  dns_search: oneOrMore(strings),
  domainname: string,
  entrypoint: command,
  env_file: oneOrMore(listOf(envFile, (item) => item.get("path")?.content)),
  environment: variables,
  expose: listOf(text, byContent),
  extends: shortFor("service", struct({ service: string, file: string })),
  external_links: strings,
  extra_hosts: extraHosts,
  gpus: spelled(listOf(deviceRequest), (value) => (value.content === "all" ? standIn(value, [{}]) : value)),
  group_add: listOf(text, byContent),
  healthcheck: struct({
    test: healthTest,
    interval: duration,
    timeout: duration,
    retries: printsEmpty(integer()),
    start_period: duration,
    start_interval: duration,
    disable: boolean,
  }),
  hostname: string,
  image: string,
  init: printsEmpty(boolean),
  ipc: string,
  isolation: string,
  label_file: oneOrMore(listOf(path, byContent)),
  labels: dictionary,
  links: strings,
  logging,
  mac_address: string,
  mem_limit: bytes,
  mem_reservation: bytes,
  mem_swappiness: bytes,
  memswap_limit: bytes,
  models: namesOr(nullable(struct({ endpoint_var: string, model_var: string })), (item) => item.with(null)),
  network_mode: string,
  networks: namesOr(nullable(attachment), (item) => item.with(null)),
  oom_kill_disable: boolean,
  oom_score_adj: integer(-1000, 1000),
  pid: nullable(string),
  pids_limit: integer(-1),
  platform: string,
  ports,
  post_start: listOf(hook),
  pre_start: listOf(struct({ ...hookFields, image: string, per_replica: boolean })),
  pre_stop: listOf(hook),
  privileged: boolean,
  profiles: strings,
  provider: struct({ type: string, options: mapOf(oneOrMore(listOf(text))) }, { required: ["type"] }),
  pull_policy: pullPolicy,
  pull_refresh_after: string,
  read_only: boolean,
  restart: string,
  runtime: string,
  scale: printsEmpty(integer()),
  secrets,
  security_opt: strings,
  shm_size: bytes,
  stdin_open: boolean,
  stop_grace_period: duration,
  stop_signal: string,
  storage_opt: dictionary,
  sysctls: dictionary,
  tmpfs: oneOrMore(listOf(string, upTo(":"))),
  tty: boolean,
  ulimits,
  use_api_socket: boolean,
  user: string,
  userns_mode: string,
  uts: string,
  volumes,
  volumes_from: strings,
  working_dir: string,
} satisfies Record<string, Shape>;

export type ServiceKey = keyof typeof SERVICE_FIELDS;

export const serviceShape = struct(SERVICE_FIELDS, { printed: { command: null, entrypoint: null } });
