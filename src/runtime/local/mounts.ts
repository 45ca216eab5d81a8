import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { posix } from "node:path";
import type { Mount } from "../../blueprint/container.ts";
import { BerthError, messageOf } from "../../errors.ts";
import type { Entry } from "./bwrap.ts";
import type { LocalRecord } from "./records.ts";
import { landing } from "./system.ts";

/** What a tmpfs of bubblewrap's is anyway. */
const TMPFS_DEFAULTS = ["rw", "exec", "nosuid", "nodev"];

function cannotMount(what: string, { target }: Mount): BerthError {
  return new BerthError("unsupported", `The local runtime cannot mount ${what} (on ${target})`, {
    hint: "Use a plain bind mount or tmpfs, or use Docker or Podman.",
  });
}

function tmpfsEntry(mount: Mount, target: string): Entry {
  const entry: Entry = { kind: "tmpfs", target, writable: !mount.readOnly };
  for (const option of mount.tmpfsOptions ?? []) {
    const [, amount, unit = ""] = /^size=(\d+)([kmgt]?)$/.exec(option.toLowerCase()) ?? [];
    const [, mode] = /^mode=0*([0-7]{1,4})$/.exec(option) ?? [];
    if (amount) entry.size = Number(amount) * 1024 ** ["", "k", "m", "g", "t"].indexOf(unit);
    else if (mode) entry.mode = mode;
    else if (!TMPFS_DEFAULTS.includes(option)) throw cannotMount(`a tmpfs with "${option}"`, mount);
  }
  return entry;
}

function missingSource({ source, target }: Mount, reason = "does not exist"): BerthError {
  const hint = "Create it, or correct the mount.";
  return new BerthError("config_missing", `${source}, the source of the mount on ${target}, ${reason}`, { hint });
}

/** Checks a mount, and notes where its source really is. */
export function prepareMount(mount: Mount): LocalRecord["mounts"][number] {
  const { type, source = "", propagation = "rprivate" } = mount;
  if (type === "volume") throw cannotMount("a volume", mount);
  if (type === "tmpfs") return mount;
  if (mount.nonRecursive) throw cannotMount("a folder without the mounts inside it", mount);
  if (propagation.endsWith("shared")) throw cannotMount(`with ${propagation} propagation`, mount);
  if (!existsSync(source)) {
    if (!mount.createSource) throw missingSource(mount);
    try {
      mkdirSync(source, { recursive: true });
    } catch (error) {
      throw missingSource(mount, `cannot be made: ${messageOf(error)}`);
    }
  }
  return { ...mount, realSource: realpathSync.native(source) };
}

export function mountEntry(mount: LocalRecord["mounts"][number]): Entry {
  const target = landing(posix.resolve("/", mount.target));
  const source = mount.realSource;
  if (source === undefined) return tmpfsEntry(mount, target);
  if (!existsSync(source)) throw missingSource(mount);
  // An earlier command may have put a link there, to have some other folder of the host mounted.
  if (realpathSync.native(source) !== source) {
    throw new BerthError("conflict", `${source}, the source of the mount on ${target}, has become a link`, {
      hint: 'Check where it leads. If that is what you want, run "berth up --fresh".',
    });
  }
  return { kind: "bind", source, target, writable: !mount.readOnly };
}
