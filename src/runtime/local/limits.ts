export interface Limits {
  memory?: number;
  cpus?: number;
  pidsLimit?: number;
}

export type LimitName = keyof Limits;

/** The cgroup below which a limit is enforced. */
export interface Placement {
  limit: LimitName;
  version: 1 | 2;
  parent: string;
}

export const CONTROLLERS = { memory: "memory", cpus: "cpu", pidsLimit: "pids" } as const;
export const LIMIT_NAMES = Object.keys(CONTROLLERS) as LimitName[];

const CPU_PERIOD = 100_000;
/** The least quota that the kernel takes. */
const LEAST_CPUS = 0.01;

export function limitNames(limits: Limits): LimitName[] {
  // As for Docker, 0 and -1 mean no limit.
  return LIMIT_NAMES.filter((name) => (limits[name] ?? 0) > 0);
}

/** What to write to a cgroup, in order. The files for swap exist only where the kernel counts it. */
export function cgroupFiles({ limit, version }: Placement, limits: Limits): [file: string, content: string][] {
  const value = limits[limit] ?? 0;
  if (limit === "pidsLimit") return [["pids.max", `${value}`]];
  if (limit === "cpus") {
    const quota = Math.round(Math.max(value, LEAST_CPUS) * CPU_PERIOD);
    if (version === 2) return [["cpu.max", `${quota} ${CPU_PERIOD}`]];
    return [
      ["cpu.cfs_period_us", `${CPU_PERIOD}`],
      ["cpu.cfs_quota_us", `${quota}`],
    ];
  }
  if (version === 2)
    return [
      ["memory.max", `${value}`],
      ["memory.swap.max", "0"],
    ];
  return [
    ["memory.limit_in_bytes", `${value}`],
    ["memory.memsw.limit_in_bytes", `${value}`],
  ];
}

/** The same limit as properties of a systemd unit. */
export function unitProperties(limit: LimitName, limits: Limits): string[] {
  const value = limits[limit] ?? 0;
  if (limit === "cpus") return [`CPUQuota=${Math.round(Math.max(value, LEAST_CPUS) * 100)}%`];
  return limit === "memory" ? [`MemoryMax=${value}`, "MemorySwapMax=0"] : [`TasksMax=${value}`];
}
