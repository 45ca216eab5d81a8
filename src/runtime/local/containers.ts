import { setTimeout as sleep } from "node:timers/promises";
import { BerthError } from "../../errors.ts";
import type { ContainerDetails, ContainerSummary, Containers, LabelFilter, RuntimeContext } from "../runtime.ts";
import { type LocalRecord, Records } from "./records.ts";

const WAIT_POLL_MS = 50;

export function lacks(what: string): BerthError {
  return new BerthError("unsupported", `The local runtime has no ${what}`, { hint: "Use Docker or Podman for this." });
}

function matches({ labels }: LocalRecord, filter: LabelFilter): boolean {
  return Object.entries(filter).every(
    ([key, value]) => Object.hasOwn(labels, key) && (value === true || labels[key] === value),
  );
}

function summaryOf({ id, name, state, labels, createdAt }: LocalRecord): ContainerSummary {
  return { id, name, state, labels, ports: [], createdMs: Date.parse(createdAt) };
}

function detailsOf(record: LocalRecord): ContainerDetails {
  const { createdAt, startedAt, stoppedMs, user, workingDir, env } = record;
  const mounts = record.mounts.map(({ realSource: _realSource, ...mount }) => mount);
  return { ...summaryOf(record), createdAt, startedAt, stoppedMs, user, workingDir, env, mounts, networks: [] };
}

/** Reading takes only the records. What starts or ends processes is loaded when it is first needed. */
export function localContainers(context: RuntimeContext): Containers {
  const records = new Records(context.folders.state);
  const lifecycle = () => import("./lifecycle.ts");
  return {
    list: async (filter) =>
      records
        .all()
        .filter((record) => matches(record, filter))
        .map(summaryOf),
    async inspect(idOrName) {
      const record = records.find(idOrName);
      return record && detailsOf(record);
    },
    create: async (spec, task) => (await lifecycle()).create(spec, task, records, context),
    start: async (id) => (await lifecycle()).start(id, records, context),
    stop: async (id, options) => (await lifecycle()).stop(id, records, options?.timeoutSeconds),
    async rename(id, name) {
      await records.write(() => ({ ...records.get(id), name }));
    },
    remove: async (id) => (await lifecycle()).remove(id, records, context),
    async wait(id, until, signal) {
      for (;;) {
        signal?.throwIfAborted();
        const record = records.get(id);
        if (until === "health" || !["running", "paused"].includes(record.state)) return detailsOf(record);
        await sleep(WAIT_POLL_MS);
      }
    },
    logs: () => ({
      [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(lacks("main process, and so no logs")) }),
    }),
    usage: async (id) => (await import("./usage.ts")).usageOf(records.running(id)),
    exec: async (id, request) => (await import("./exec.ts")).exec(id, request, records, context),
  };
}
