import type { ContainerSettings, Healthcheck } from "../../blueprint/container.ts";
import { parseExtraHost, parseMacAddress } from "../docker-flags/addresses.ts";
import { parseDeviceRule } from "../docker-flags/devices.ts";
import { parseExpose, parsePublish } from "../docker-flags/ports.ts";
import { normalizeCapability, parseSecurityOpt } from "../docker-flags/security.ts";
import { parseDurationMs } from "../docker-flags/units.ts";
import type { Value } from "../value.ts";
import { amount, blockIo, deploy, deviceRequests, devices, restart } from "./limits.ts";
import type { ServiceKey } from "./service-schema.ts";
import { isEmpty, membersOf } from "./shape.ts";
import { grants, tmpfs, volumes, volumesFrom } from "./storage.ts";
import {
  given,
  type Layer,
  listSetting,
  mapSetting,
  readUlimit,
  refusal,
  setting,
  type Translate,
  type Translation,
  texts,
  warnOfAny,
  withoutUndefined,
} from "./translation.ts";

type KeyFor<T> = {
  [K in keyof ContainerSettings]-?: T extends ContainerSettings[K] ? K : never;
}[keyof ContainerSettings];

const text =
  (key: KeyFor<string>): Translate =>
  (value) =>
    value.content ? [setting({ [key]: value.string() }, value)] : [];
const flag =
  (key: KeyFor<boolean>): Translate =>
  (value) => [setting({ [key]: value.boolean() }, value)];
const words =
  (key: "command" | "entrypoint"): Translate =>
  (value) => [setting({ [key]: texts(value) }, value)];
const pairs =
  (key: Parameters<typeof mapSetting>[0]): Translate =>
  (value) =>
    mapSetting(key, value);

type TextList =
  | "capAdd"
  | "capDrop"
  | "deviceCgroupRules"
  | "dns"
  | "dnsOptions"
  | "dnsSearch"
  | "extraHosts"
  | "groups"
  | "links"
  | "securityOpt";

function list(key: TextList, parse: typeof parseSecurityOpt = (item) => item): Translate {
  return (value, translation) => listSetting(key, value, (item) => [parse(item.string(), item.origin, translation)]);
}

function refused(reason: string, hint?: string): Translate {
  return (value) => {
    if (isEmpty(value)) return [];
    throw refusal(value, reason, hint);
  };
}

function ignored(key: string, reason: string): Translate {
  return (_value, translation) => {
    warnOfAny(translation.service, [key], reason, translation);
    return [];
  };
}

/** A key that loading has applied, or that becomes another part of the Service than its container's settings. */
const elsewhere: Translate = () => [];

const milliseconds = (value: Value | undefined) => value && parseDurationMs(value.string(), value.origin);

const healthcheck: Translate = (check) => {
  const settings = withoutUndefined<Healthcheck>({
    test: texts(given(check, "test")),
    intervalMs: milliseconds(check.get("interval")),
    timeoutMs: milliseconds(check.get("timeout")),
    startPeriodMs: milliseconds(check.get("start_period")),
    startIntervalMs: milliseconds(check.get("start_interval")),
    retries: check.get("retries")?.number(),
  });
  return [setting({ healthcheck: given(check, "disable") ? { test: ["NONE"] } : settings }, check)];
};

const ports: Translate = (value) =>
  listSetting("ports", value, (item) => {
    const [address, published, target, protocol] = ["host_ip", "published", "target", "protocol"].map(
      (key) => item.get(key)?.text() ?? "",
    );
    return parsePublish(`${address}:${published}:${target}/${protocol}`, item.origin);
  });

const logging: Translate = (value, translation) => {
  const driver = value.get("driver");
  return [...(driver ? text("logDriver")(driver, translation) : []), ...mapSetting("logOptions", value.get("options"))];
};

const WINDOWS_ONLY = "it is for Windows containers";

/** What becomes of each key. Where two set the same thing, the one that stands later here wins. */
const KEYS: Record<ServiceKey, Translate> = {
  annotations: pairs("annotations"),
  blkio_config: blockIo,
  cap_add: list("capAdd", normalizeCapability),
  cap_drop: list("capDrop", normalizeCapability),
  cgroup: text("cgroupnsMode"),
  cgroup_parent: text("cgroupParent"),
  command: words("command"),
  configs: grants("configs"),
  container_name: text("name"),
  cpu_period: amount("cpuPeriod"),
  cpu_quota: amount("cpuQuota"),
  cpu_rt_period: amount("cpuRtPeriod"),
  cpu_rt_runtime: amount("cpuRtRuntime"),
  cpu_shares: amount("cpuShares"),
  cpus: amount("cpus"),
  cpuset: text("cpusetCpus"),
  device_cgroup_rules: list("deviceCgroupRules", parseDeviceRule),
  devices,
  dns: list("dns"),
  dns_opt: list("dnsOptions"),
  dns_search: list("dnsSearch"),
  domainname: text("domainname"),
  entrypoint: words("entrypoint"),
  environment: pairs("env"),
  expose: (value) => listSetting("exposedPorts", value, (item) => parseExpose(item.string(), item.origin)),
  external_links: list("links"),
  extra_hosts: list("extraHosts", parseExtraHost),
  gpus: (value) => deviceRequests(value, ["gpu"]),
  group_add: list("groups"),
  healthcheck,
  hostname: text("hostname"),
  init: flag("init"),
  ipc: text("ipcMode"),
  labels: pairs("labels"),
  logging,
  mac_address: (value) =>
    value.content ? [setting({ macAddress: parseMacAddress(value.string(), value.origin) }, value)] : [],
  mem_limit: amount("memory"),
  mem_reservation: amount("memoryReservation"),
  mem_swappiness: amount("memorySwappiness"),
  memswap_limit: amount("memorySwap"),
  network_mode: text("networkMode"),
  oom_kill_disable: flag("oomKillDisable"),
  oom_score_adj: amount("oomScoreAdj"),
  pid: text("pidMode"),
  pids_limit: amount("pidsLimit"),
  ports,
  privileged: flag("privileged"),
  read_only: flag("readOnly"),
  restart: (value) => [restart(value.string(), value)],
  runtime: text("ociRuntime"),
  secrets: grants("secrets"),
  security_opt: list("securityOpt", parseSecurityOpt),
  shm_size: amount("shmSize"),
  stdin_open: flag("openStdin"),
  stop_grace_period: (value) => [setting({ stopTimeoutSeconds: Math.ceil((milliseconds(value) ?? 0) / 1000) }, value)],
  stop_signal: text("stopSignal"),
  storage_opt: pairs("storageOptions"),
  sysctls: pairs("sysctls"),
  tmpfs,
  tty: flag("tty"),
  ulimits: (value) => membersOf(value).map(([name, limit]) => setting({ ulimits: readUlimit(name, limit) }, limit)),
  user: text("user"),
  userns_mode: text("usernsMode"),
  uts: (value) => (value.content ? [setting({ utsMode: value.oneOf(["host"]) }, value)] : []),
  volumes,
  volumes_from: volumesFrom,
  working_dir: text("workingDir"),
  deploy,

  attach: ignored("attach", "services run in the background"),
  cpu_count: ignored("cpu_count", WINDOWS_ONLY),
  cpu_percent: ignored("cpu_percent", WINDOWS_ONLY),
  develop: ignored("develop", "only `docker compose watch` uses it"),
  pull_refresh_after: ignored("pull_refresh_after", "Berth does not keep the time of a pull"),

  credential_spec: refused(WINDOWS_ONLY),
  isolation: (value, translation) => (value.content === "default" ? [] : refused(WINDOWS_ONLY)(value, translation)),
  models: refused("it needs Docker's model runner", "Run the model as a service."),
  pre_start: refused("Berth runs no init containers", "Depend on a service with service_completed_successfully."),
  provider: refused("it runs a plug-in of Docker on the host", 'Give the service an "image" instead.'),
  use_api_socket: refused("it copies your registry credentials", "Mount the engine's socket as a volume."),

  build: elsewhere,
  depends_on: elsewhere,
  env_file: elsewhere,
  extends: elsewhere,
  image: elsewhere,
  label_file: elsewhere,
  links: elsewhere,
  networks: elsewhere,
  platform: elsewhere,
  post_start: elsewhere,
  pre_stop: elsewhere,
  profiles: elsewhere,
  pull_policy: elsewhere,
  scale: elsewhere,
};

/** The settings that a service's own keys ask for, weakest first. */
export function containerLayers(translation: Translation): Layer[] {
  return Object.entries(KEYS).flatMap(([key, translate]) => {
    const value = translation.service.get(key);
    return value ? translate(value, translation) : [];
  });
}
