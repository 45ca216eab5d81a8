import { trimHeap } from "./libc.ts";

const CHECK_MS = 3000;
const QUIET_CPU_MICROSECONDS = 60_000;
const SLACK_BYTES = 3 << 20;

/** Gives back what a burst of work left behind. An idle Node never would, and it counts against the container. */
export function tidyWhenQuiet(): void {
  let used = process.cpuUsage();
  let resting = process.memoryUsage.rss();
  setInterval(() => {
    const { user, system } = process.cpuUsage(used);
    if (user + system < QUIET_CPU_MICROSECONDS && process.memoryUsage.rss() > resting + SLACK_BYTES) {
      // The second waits for the first to have freed its buffers.
      globalThis.gc?.();
      globalThis.gc?.();
      trimHeap();
      resting = process.memoryUsage.rss();
    }
    used = process.cpuUsage();
  }, CHECK_MS).unref();
}
