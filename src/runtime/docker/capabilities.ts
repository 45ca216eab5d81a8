import type { ContainerSettings } from "../../blueprint/container.ts";
import type { Capabilities } from "../runtime.ts";
import type { Engine } from "./engine.ts";

type Since = Parameters<Engine["has"]>[0];

const ALL: Since = { api: 41, podman: "0.0" };
const DOCKER: Since = { api: 41 };

/** From which version on each engine honours a setting. Engines accept the others too, and drop them in silence. */
const SINCE: Record<keyof ContainerSettings, Since> = {
  name: ALL,
  labels: ALL,
  annotations: { api: 43 },
  entrypoint: ALL,
  command: ALL,
  env: ALL,
  user: ALL,
  groups: ALL,
  workingDir: ALL,
  tty: ALL,
  openStdin: ALL,
  init: ALL,
  healthcheck: ALL,
  restart: ALL,
  autoRemove: ALL,
  stopSignal: ALL,
  stopTimeoutSeconds: ALL,
  logDriver: ALL,
  logOptions: ALL,
  mounts: ALL,
  files: ALL,
  volumesFrom: ALL,
  volumeDriver: DOCKER,
  readOnly: ALL,
  storageOptions: ALL,
  networkMode: ALL,
  networks: ALL,
  ports: ALL,
  exposedPorts: ALL,
  publishAllPorts: ALL,
  hostname: ALL,
  domainname: DOCKER,
  macAddress: ALL,
  dns: ALL,
  dnsSearch: ALL,
  dnsOptions: ALL,
  extraHosts: ALL,
  links: DOCKER,
  privileged: ALL,
  capAdd: ALL,
  capDrop: ALL,
  securityOpt: ALL,
  devices: ALL,
  deviceRequests: DOCKER,
  deviceCgroupRules: { api: 41, podman: "5.0" },
  pidMode: ALL,
  ipcMode: ALL,
  utsMode: ALL,
  usernsMode: ALL,
  cgroupnsMode: DOCKER,
  cgroupParent: ALL,
  ociRuntime: DOCKER,
  sysctls: ALL,
  memory: ALL,
  memoryReservation: ALL,
  memorySwap: ALL,
  memorySwappiness: ALL,
  shmSize: ALL,
  cpus: ALL,
  cpuShares: ALL,
  cpuPeriod: ALL,
  cpuQuota: ALL,
  cpuRtPeriod: ALL,
  cpuRtRuntime: ALL,
  cpusetCpus: ALL,
  cpusetMems: ALL,
  pidsLimit: ALL,
  ulimits: ALL,
  oomKillDisable: ALL,
  oomScoreAdj: ALL,
  blockWeight: ALL,
  blockLimits: ALL,
};

export function capabilitiesOf(engine: Engine): Capabilities {
  const keys = Object.keys(SINCE) as (keyof ContainerSettings)[];
  const settings = new Set(keys.filter((key) => engine.has(SINCE[key])));
  return { images: true, networks: true, volumes: true, mainProcess: true, snapshots: "image", settings };
}
