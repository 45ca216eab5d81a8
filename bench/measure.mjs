import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

/** What a run leaves the engine to tidy up must not count against the next. */
const SETTLE_MS = 250;

/** Resolves with the output. A benchmark of a failure would mean nothing, so that throws. */
export function run([file, ...args], options) {
  return new Promise((resolve, reject) => {
    const child = spawn(file, args, { stdio: ["ignore", "pipe", "pipe"], ...options });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) child[name].on("data", (text) => (output[name] += text));
    child.on("error", reject).on("close", (status) => {
      if (status === 0) resolve(output.stdout);
      else reject(new Error(`${[file, ...args].join(" ")} exited with ${status}\n${output.stderr}`));
    });
  });
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median milliseconds of each side. They take turns, after one round that does not count. */
export async function race(rounds, ...sides) {
  const times = sides.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, side] of sides.entries()) {
      const { work, after } = typeof side === "function" ? { work: side } : side;
      await sleep(SETTLE_MS);
      const start = performance.now();
      await work();
      if (round > 0) times[index].push(performance.now() - start);
      await after?.();
    }
  }
  return times.map(median);
}

/** One figure of /proc/PID/status, in MB. */
export function memoryOf(pid, field) {
  const kibibytes = new RegExp(`^${field}:\\s+(\\d+)`, "m").exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1];
  return (kibibytes * 1024) / 1e6;
}

export function ratioRow(work, ours, peer, theirs, target) {
  const ratio = theirs / ours;
  const time = (ms) => `${ms < 20 ? ms.toFixed(1) : Math.round(ms)} ms`;
  return {
    work,
    berth: time(ours),
    peer: `${peer} ${time(theirs)}`,
    ratio: `${ratio.toFixed(2)}×`,
    target: `${target}×`,
    met: ratio >= target,
  };
}

export function memoryRow(work, megabytes, limit) {
  return {
    work,
    berth: `${Math.round(megabytes)} MB`,
    peer: "",
    ratio: "",
    target: `under ${limit} MB`,
    met: megabytes < limit,
  };
}
