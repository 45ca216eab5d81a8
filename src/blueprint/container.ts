export interface Mount {
  type: "bind" | "volume" | "tmpfs";
  /** An absolute host path for a bind, a volume's name, or nothing for an anonymous volume or a tmpfs. */
  source?: string;
  target: string;
  readOnly?: boolean;
  /** Make a bind's source folder if it is missing, as `-v` does and `--mount` does not. */
  createSource?: boolean;
  propagation?: string;
  nonRecursive?: boolean;
  /** SELinux relabelling: `z` and `Z`. */
  relabel?: "shared" | "private";
  noCopy?: boolean;
  subpath?: string;
  volumeDriver?: string;
  volumeOptions?: Record<string, string>;
  volumeLabels?: Record<string, string>;
  /** As mount(8) takes them: `size=1048576`, `mode=1777`, `exec`. */
  tmpfsOptions?: string[];
}

export type Protocol = "tcp" | "udp" | "sctp";

export interface PublishedPort {
  containerPort: number;
  protocol: Protocol;
  hostIp?: string;
  /** A port, or a range to pick one from (`8000-8010`). Without it the engine picks. */
  hostPort?: string;
}

export interface NetworkAttachment {
  aliases?: string[];
  ipv4?: string;
  ipv6?: string;
  linkLocalIps?: string[];
  macAddress?: string;
  driverOptions?: Record<string, string>;
}

export interface Device {
  source: string;
  target: string;
  permissions: string;
}

/** GPUs and other devices that a driver hands out. */
export interface DeviceRequest {
  driver?: string;
  /** -1 means all. */
  count?: number;
  ids?: string[];
  capabilities: string[];
  options?: Record<string, string>;
}

export interface BlockLimit {
  path: string;
  kind: "weight" | "readBps" | "writeBps" | "readIops" | "writeIops";
  value: number;
}

export interface Healthcheck {
  /** `["CMD", …]`, `["CMD-SHELL", script]` or `["NONE"]`. Without it the image's test runs. */
  test?: string[];
  intervalMs?: number;
  timeoutMs?: number;
  startPeriodMs?: number;
  startIntervalMs?: number;
  retries?: number;
}

/** A file that is written into the container before it first starts. */
export interface InlineFile {
  target: string;
  content: string;
  mode: number;
  uid: number;
  gid: number;
}

/**
 * All that a config can ask of one container, apart from its image. It is flat so that merging, hashing, a
 * runtime's capabilities and a policy can each go key by key. Sizes are bytes.
 */
export interface ContainerSettings {
  name?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;

  entrypoint?: string[];
  command?: string[];
  env?: Record<string, string>;
  user?: string;
  groups?: string[];
  workingDir?: string;
  tty?: boolean;
  openStdin?: boolean;
  init?: boolean;
  healthcheck?: Healthcheck;
  restart?: { policy: "no" | "always" | "unless-stopped" | "on-failure"; maxRetries?: number };
  autoRemove?: boolean;
  stopSignal?: string;
  stopTimeoutSeconds?: number;
  logDriver?: string;
  logOptions?: Record<string, string>;

  mounts?: Mount[];
  files?: InlineFile[];
  /** `CONTAINER[:ro]`. In a Blueprint also `service:NAME[:ro]`. */
  volumesFrom?: string[];
  volumeDriver?: string;
  readOnly?: boolean;
  storageOptions?: Record<string, string>;

  /** `host`, `none`, `bridge`, `container:ID` or an engine's own mode. In a Blueprint also `service:NAME`. */
  networkMode?: string;
  /** By the network's name on the engine. The first is the primary one. */
  networks?: Record<string, NetworkAttachment>;
  ports?: PublishedPort[];
  /** `PORT/PROTOCOL` */
  exposedPorts?: string[];
  publishAllPorts?: boolean;
  hostname?: string;
  domainname?: string;
  macAddress?: string;
  dns?: string[];
  dnsSearch?: string[];
  dnsOptions?: string[];
  /** `HOST:ADDRESS` */
  extraHosts?: string[];
  /** `CONTAINER[:ALIAS]` */
  links?: string[];

  privileged?: boolean;
  capAdd?: string[];
  capDrop?: string[];
  /** `KEY=VALUE`. A seccomp profile stands here as its JSON, not as a path. */
  securityOpt?: string[];
  devices?: Device[];
  deviceRequests?: DeviceRequest[];
  deviceCgroupRules?: string[];
  /** As `networkMode`: `host`, `container:ID`, and in a Blueprint `service:NAME`. */
  pidMode?: string;
  ipcMode?: string;
  utsMode?: string;
  usernsMode?: string;
  cgroupnsMode?: string;
  cgroupParent?: string;
  ociRuntime?: string;
  sysctls?: Record<string, string>;

  memory?: number;
  memoryReservation?: number;
  memorySwap?: number;
  memorySwappiness?: number;
  shmSize?: number;
  cpus?: number;
  cpuShares?: number;
  cpuPeriod?: number;
  cpuQuota?: number;
  cpuRtPeriod?: number;
  cpuRtRuntime?: number;
  cpusetCpus?: string;
  cpusetMems?: string;
  pidsLimit?: number;
  ulimits?: Record<string, { soft: number; hard: number }>;
  oomKillDisable?: boolean;
  oomScoreAdj?: number;
  blockWeight?: number;
  blockLimits?: BlockLimit[];
}
