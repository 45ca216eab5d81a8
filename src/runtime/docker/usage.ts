import type { Usage } from "../runtime.ts";
import { type Engine, route } from "./engine.ts";

interface Stats {
  cpu_stats?: { cpu_usage?: { total_usage?: number } };
  memory_stats?: { usage?: number; limit?: number; stats?: Record<string, number> };
  pids_stats?: { current?: number };
}

export async function usageOf(engine: Engine, id: string): Promise<Usage> {
  // Otherwise the engine waits a second for another sample.
  const query = { stream: false, "one-shot": true };
  const stats = await engine.json<Stats>("GET", route`/containers/${id}/stats`, { query });
  const { usage = 0, limit, stats: parts = {} } = stats.memory_stats ?? {};
  // Cached files that the kernel can drop do not count. Each version of cgroups has its own name for them.
  const droppable = parts.total_inactive_file ?? parts.inactive_file ?? 0;
  return {
    cpuSeconds: (stats.cpu_stats?.cpu_usage?.total_usage ?? 0) / 1e9,
    memoryBytes: Math.max(usage - droppable, 0),
    memoryLimitBytes: limit && limit < Number.MAX_SAFE_INTEGER ? limit : undefined,
    processes: stats.pids_stats?.current ?? 0,
  };
}
