import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Mount } from "../../blueprint/container.ts";
import { BerthError, hasCode } from "../../errors.ts";
import { StateFile } from "../../store/files.ts";
import { isAlive } from "../../store/processes.ts";
import type { Limits, Placement } from "./limits.ts";

const FORMAT = 1;
const ID = /^[\da-f]{32}$/;

/** How other processes find a sandbox. */
export interface Standing {
  /** The stamp of its process 1, which means something only in this boot of the host. */
  init: string;
  boot?: string;
  /** The folders of the cgroups that hold its limits. */
  cgroups: string[];
}

/** All that there is of a container, beside its home and its /tmp. */
export interface LocalRecord {
  id: string;
  name: string;
  labels: Record<string, string>;
  state: "created" | "running" | "paused" | "stopped" | "removing";
  createdAt: string;
  startedAt: string;
  stoppedMs?: number;
  /** That of its last start. */
  sandbox?: Standing;
  user: string;
  /** Where the private home shows inside. */
  home: string;
  hostname: string;
  workingDir?: string;
  env: Record<string, string>;
  /** `realSource` is where a bind's source led when the container was made. */
  mounts: (Mount & { realSource?: string })[];
  network: "host" | "none";
  /** Only those that could be enforced. */
  limits: Limits;
  /** Where Berth made cgroups for it. */
  cgroups: Placement[];
}

export function currentBoot(): string | undefined {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim();
  } catch {
    return undefined;
  }
}

export function isStanding(sandbox: Standing | undefined): sandbox is Standing {
  return sandbox !== undefined && sandbox.boot === currentBoot() && isAlive(sandbox.init);
}

/** A folder for each container, under Berth's state. */
export class Records {
  readonly #root: string;

  constructor(state: string) {
    this.#root = join(state, "local");
  }

  folder(id: string): string {
    return join(this.#root, id);
  }

  #file(id: string): StateFile<LocalRecord> {
    return new StateFile(join(this.folder(id), "record.json"), FORMAT);
  }

  #read(id: string): LocalRecord | undefined {
    const record = ID.test(id) ? this.#file(id).read() : undefined;
    if (record?.id !== id) return undefined;
    const isUp = record.state === "running" || record.state === "paused";
    return isUp && !isStanding(record.sandbox) ? { ...record, state: "stopped" } : record;
  }

  all(): LocalRecord[] {
    try {
      return readdirSync(this.#root).flatMap((id) => this.#read(id) ?? []);
    } catch (error) {
      if (hasCode(error, "ENOENT", "ENOTDIR")) return [];
      throw error;
    }
  }

  find(idOrName: string): LocalRecord | undefined {
    return this.#read(idOrName) ?? this.all().find(({ name }) => name === idOrName);
  }

  get(idOrName: string): LocalRecord {
    const record = this.find(idOrName);
    if (record) return record;
    throw new BerthError("not_found", `There is no container ${idOrName}`, { hint: 'Run "berth up" to make it.' });
  }

  running(idOrName: string): LocalRecord & { sandbox: Standing } {
    const record = this.get(idOrName);
    if (record.state === "running" && record.sandbox) return { ...record, sandbox: record.sandbox };
    throw new BerthError("conflict", `${record.name} is not running`, { hint: 'Run "berth up" to start it.' });
  }

  /** Stores what `change` returns, under one lock for all records, so that no name is given out twice. */
  async write<T extends LocalRecord | undefined>(change: () => T | Promise<T>): Promise<T> {
    const { lock } = await import("../../store/lock.ts");
    const release = await lock(join(this.#root, "lock"));
    try {
      const record = await change();
      if (!record) return record;
      if (this.all().some(({ id, name }) => name === record.name && id !== record.id)) {
        const hint = "Choose another name, or remove that container.";
        throw new BerthError("conflict", `A container named ${record.name} exists already`, { hint });
      }
      this.#file(record.id).write(record);
      return record;
    } finally {
      release();
    }
  }
}
