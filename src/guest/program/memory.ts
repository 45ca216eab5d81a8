import { runInNewContext } from "node:vm";
import { trimHeap } from "./libc.ts";

const STARTED_MS = 500;
const CHECK_MS = 3000;
const QUIET_CPU_MICROSECONDS = 60_000;
const SLACK_BYTES = 3 << 20;

let collectGarbage = (): void => {};

/** Set any sooner, V8's flags would make Node compile its own modules anew, and slow the start by a third. */
export function keepHeapSmall(): void {
  setTimeout(() => {
    const { setFlagsFromString } = require("node:v8") as typeof import("node:v8");
    setFlagsFromString("--semi-space-growth-factor=1");
    setFlagsFromString("--expose-gc");
    collectGarbage = runInNewContext("gc");
  }, STARTED_MS).unref();
}

/** Gives back what a burst of work left behind. An idle Node never would, and it counts against the container. */
export function tidyWhenQuiet(): void {
  let used = process.cpuUsage();
  let resting = process.memoryUsage.rss();
  setInterval(() => {
    const { user, system } = process.cpuUsage(used);
    if (user + system < QUIET_CPU_MICROSECONDS && process.memoryUsage.rss() > resting + SLACK_BYTES) {
      // The second waits for the first to have freed its buffers.
      collectGarbage();
      collectGarbage();
      trimHeap();
      resting = process.memoryUsage.rss();
    }
    used = process.cpuUsage();
  }, CHECK_MS).unref();
}
