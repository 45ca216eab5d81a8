import type { BlockLimit, Healthcheck, NetworkAttachment } from "../../blueprint/container.ts";
import { shellQuote } from "../../blueprint/shell.ts";
import type { ContainerSpec } from "../runtime.ts";
import { formatEnv } from "./container-state.ts";
import type { Engine } from "./engine.ts";
import type { MountFields } from "./mounts.ts";

function nanoseconds(ms: number | undefined): number | undefined {
  return ms === undefined ? undefined : Math.round(ms * 1e6);
}

function healthcheck(engine: Engine, check: Healthcheck): object {
  const [kind, ...words] = check.test ?? [];
  // Podman joins the words with spaces and splits them again.
  const fragile = engine.name === "podman" && kind === "CMD" && words.some((word) => !/^\S+$/.test(word));
  return {
    Test: fragile ? ["CMD-SHELL", words.map(shellQuote).join(" ")] : check.test,
    Interval: nanoseconds(check.intervalMs),
    Timeout: nanoseconds(check.timeoutMs),
    StartPeriod: nanoseconds(check.startPeriodMs),
    StartInterval: nanoseconds(check.startIntervalMs),
    Retries: check.retries,
  };
}

export function endpointSettings(attachment: NetworkAttachment): object {
  const { ipv4, ipv6, linkLocalIps } = attachment;
  return {
    Aliases: attachment.aliases,
    IPAMConfig:
      ipv4 || ipv6 || linkLocalIps ? { IPv4Address: ipv4, IPv6Address: ipv6, LinkLocalIPs: linkLocalIps } : undefined,
    MacAddress: attachment.macAddress,
    DriverOpts: attachment.driverOptions,
  };
}

export function ulimitList(ulimits: ContainerSpec["ulimits"]): object[] | undefined {
  return ulimits && Object.entries(ulimits).map(([Name, { soft, hard }]) => ({ Name, Soft: soft, Hard: hard }));
}

function resources(spec: ContainerSpec): object {
  const block = (kind: BlockLimit["kind"], field = "Rate") =>
    spec.blockLimits?.filter((limit) => limit.kind === kind).map(({ path, value }) => ({ Path: path, [field]: value }));
  return {
    Memory: spec.memory,
    MemoryReservation: spec.memoryReservation,
    MemorySwap: spec.memorySwap,
    MemorySwappiness: spec.memorySwappiness,
    ShmSize: spec.shmSize,
    NanoCpus: spec.cpus && Math.round(spec.cpus * 1e9),
    CpuShares: spec.cpuShares,
    CpuPeriod: spec.cpuPeriod,
    CpuQuota: spec.cpuQuota,
    CpuRealtimePeriod: spec.cpuRtPeriod,
    CpuRealtimeRuntime: spec.cpuRtRuntime,
    CpusetCpus: spec.cpusetCpus,
    CpusetMems: spec.cpusetMems,
    PidsLimit: spec.pidsLimit,
    Ulimits: ulimitList(spec.ulimits),
    OomKillDisable: spec.oomKillDisable,
    OomScoreAdj: spec.oomScoreAdj,
    BlkioWeight: spec.blockWeight,
    BlkioWeightDevice: block("weight", "Weight"),
    BlkioDeviceReadBps: block("readBps"),
    BlkioDeviceWriteBps: block("writeBps"),
    BlkioDeviceReadIOps: block("readIops"),
    BlkioDeviceWriteIOps: block("writeIops"),
  };
}

function isolation(engine: Engine, spec: ContainerSpec): object {
  // Docker's CLI turns this option into two empty lists, and its daemon does not know it.
  const unmask = engine.name === "docker" && spec.securityOpt?.includes("systempaths=unconfined");
  return {
    Privileged: spec.privileged,
    CapAdd: spec.capAdd,
    CapDrop: spec.capDrop,
    SecurityOpt: spec.securityOpt?.flatMap((option) => {
      if (option !== "systempaths=unconfined") return [option];
      return unmask ? [] : ["unmask=ALL"];
    }),
    ...(unmask && { MaskedPaths: [], ReadonlyPaths: [] }),
    Devices: spec.devices?.map(({ source, target, permissions }) => ({
      PathOnHost: source,
      PathInContainer: target,
      CgroupPermissions: permissions,
    })),
    DeviceRequests: spec.deviceRequests?.map(({ driver, count, ids, capabilities, options }) => ({
      Driver: driver,
      Count: count,
      DeviceIDs: ids,
      Capabilities: capabilities.length > 0 ? [capabilities] : undefined,
      Options: options,
    })),
    DeviceCgroupRules: spec.deviceCgroupRules,
    PidMode: spec.pidMode,
    IpcMode: spec.ipcMode,
    UTSMode: spec.utsMode,
    UsernsMode: spec.usernsMode,
    CgroupnsMode: spec.cgroupnsMode,
    CgroupParent: spec.cgroupParent,
    Runtime: spec.ociRuntime,
    Sysctls: spec.sysctls,
  };
}

/** The networks that the create request can name, and those that must be joined after it. */
export function splitNetworks(
  engine: Engine,
  spec: ContainerSpec,
): Record<"atCreate" | "later", [string, NetworkAttachment][]> {
  const all = Object.entries(spec.networks ?? {});
  const count = engine.has({ api: 44, podman: "4.0" }) ? all.length : 1;
  return { atCreate: all.slice(0, count), later: all.slice(count) };
}

function networking(engine: Engine, spec: ContainerSpec) {
  const networks = splitNetworks(engine, spec).atCreate;
  const [primary, attachment] = networks[0] ?? [];
  const macAddress = attachment?.macAddress ?? spec.macAddress;
  const endpoints = Object.fromEntries(
    networks.map(([name, settings]) => {
      if (name !== primary) return [name, endpointSettings(settings)];
      // Without a priority, the default route goes to the network whose name sorts first.
      return [
        name,
        { ...endpointSettings({ ...settings, macAddress }), GwPriority: engine.has({ api: 48 }) ? 1 : undefined },
      ];
    }),
  );
  const mode = spec.networkMode ?? primary;
  // On Podman, and from API 1.44 on, the address belongs to an endpoint.
  if (!engine.has({ api: 44, podman: "4.0" })) return { mode, endpoints, macAddress };
  const bridge = mode === undefined || (mode === "bridge" && engine.name === "podman");
  if (macAddress && !primary) endpoints[bridge ? "default" : mode] = endpointSettings({ macAddress });
  return { mode, endpoints };
}

/** The body of `POST /containers/create`. */
export function createRequest(engine: Engine, spec: ContainerSpec, mounts: MountFields): object {
  const bindings: Record<string, object[]> = {};
  for (const { containerPort, protocol, hostIp = "", hostPort = "" } of spec.ports ?? []) {
    const key = `${containerPort}/${protocol}`;
    bindings[key] = [...(bindings[key] ?? []), { HostIp: hostIp, HostPort: hostPort }];
  }
  const { mode, endpoints, macAddress } = networking(engine, spec);
  return {
    Image: spec.image,
    Labels: spec.labels,
    // An empty list would mean the image's own.
    Entrypoint: spec.entrypoint?.length === 0 ? [""] : spec.entrypoint,
    Cmd: spec.command,
    Env: formatEnv(spec.env),
    User: spec.user,
    WorkingDir: spec.workingDir,
    Tty: spec.tty,
    OpenStdin: spec.openStdin,
    Healthcheck: spec.healthcheck && healthcheck(engine, spec.healthcheck),
    StopSignal: spec.stopSignal,
    StopTimeout: spec.stopTimeoutSeconds,
    Hostname: spec.hostname,
    Domainname: spec.domainname,
    MacAddress: macAddress,
    ExposedPorts: Object.fromEntries(
      [...(spec.exposedPorts ?? []), ...Object.keys(bindings)].map((port) => [port, {}]),
    ),
    NetworkingConfig: { EndpointsConfig: endpoints },
    HostConfig: {
      ...mounts,
      ...isolation(engine, spec),
      ...resources(spec),
      Annotations: spec.annotations,
      GroupAdd: spec.groups,
      Init: spec.init,
      RestartPolicy: spec.restart && { Name: spec.restart.policy, MaximumRetryCount: spec.restart.maxRetries },
      AutoRemove: spec.autoRemove,
      LogConfig: { Type: spec.logDriver, Config: spec.logOptions },
      VolumesFrom: spec.volumesFrom,
      VolumeDriver: spec.volumeDriver,
      ReadonlyRootfs: spec.readOnly,
      StorageOpt: spec.storageOptions,
      NetworkMode: mode,
      PortBindings: bindings,
      PublishAllPorts: spec.publishAllPorts,
      Dns: spec.dns,
      DnsSearch: spec.dnsSearch,
      DnsOptions: spec.dnsOptions,
      ExtraHosts: spec.extraHosts,
      Links: spec.links,
    },
  };
}
