import { existsSync, mkdirSync } from "node:fs";
import type { Mount } from "../../blueprint/container.ts";
import { BerthError } from "../../errors.ts";
import type { Engine } from "./engine.ts";
import { describeMachine } from "./machine.ts";
import { isSet } from "./refusals.ts";
import { dockerVolumes } from "./resources.ts";

// The API has three ways to ask for a mount, and none can say everything. `Binds` are colon-separated text, and alone
// can relabel. `Mounts` are records, but Podman joins them into comma-separated text again and drops most options.

const RENAME = "Rename the folder, or mount it through a link with a plainer name.";

export interface MountFields {
  Binds: string[];
  Mounts: object[];
  Tmpfs: Record<string, string>;
}

function hasColon({ source = "", target }: Mount): boolean {
  return `${source}${target}`.includes(":");
}

function toBind(mount: Mount): string {
  const options = [
    mount.readOnly && "ro",
    mount.relabel && { shared: "z", private: "Z" }[mount.relabel],
    mount.propagation,
    mount.noCopy && "nocopy",
    mount.nonRecursive && "bind",
  ].filter(Boolean);
  return [mount.source, mount.target, options.join(",")].filter(Boolean).join(":");
}

function toRecord(engine: Engine, mount: Mount): object {
  const { type, source, target, readOnly, volumeDriver, volumeOptions } = mount;
  const BindOptions = {
    Propagation: mount.propagation,
    NonRecursive: mount.nonRecursive,
    CreateMountpoint: mount.createSource,
  };
  const VolumeOptions = {
    NoCopy: mount.noCopy,
    Labels: mount.volumeLabels,
    Subpath: mount.subpath,
    DriverConfig: volumeDriver || volumeOptions ? { Name: volumeDriver, Options: volumeOptions } : undefined,
  };
  // Podman makes any bind that has options non-recursive.
  const plain = engine.name === "podman" && !mount.propagation;
  const options = type === "bind" ? { BindOptions: plain ? undefined : BindOptions } : { VolumeOptions };
  return { Type: type, Source: source, Target: target, ReadOnly: readOnly, ...options };
}

function refuse(engine: Engine, mount: Mount, what: string, hint?: string): never {
  throw engine.unsupported(`${what} on the mount at ${mount.target}`, hint);
}

function hasVolumeSettings({ volumeDriver, volumeOptions, volumeLabels }: Mount): boolean {
  return [volumeDriver, volumeOptions, volumeLabels].some(isSet);
}

function fitsBind(engine: Engine, mount: Mount): boolean {
  if (hasColon(mount) || !mount.source) return false;
  if (engine.name === "podman") return true;
  if (mount.type === "volume") return Boolean(mount.relabel) && !mount.subpath && !hasVolumeSettings(mount);
  return Boolean(mount.relabel || mount.createSource) && !mount.nonRecursive;
}

function checkRecord(engine: Engine, mount: Mount, selinux: boolean): void {
  // Engines label a volume by themselves.
  if (mount.relabel && mount.type === "bind" && selinux)
    refuse(engine, mount, "`relabel` with a colon in a path", RENAME);
  if (engine.name === "docker") return;
  if (/[,"\n]/.test(`${mount.source ?? ""}${mount.target}`))
    refuse(engine, mount, "a path with a comma or quote, together with a colon or an anonymous volume,", RENAME);
  for (const key of ["noCopy", "nonRecursive", "volumeDriver", "volumeOptions", "volumeLabels"] as const) {
    if (isSet(mount[key])) refuse(engine, mount, `\`${key}\``);
  }
}

/** `selinux` says whether a label matters: where it does not, one that cannot be asked for is no loss. */
export function mountFields(engine: Engine, mounts: Mount[], selinux: boolean): MountFields {
  const fields: MountFields = { Binds: [], Mounts: [], Tmpfs: {} };
  for (const mount of mounts) {
    if (mount.subpath && !engine.has({ api: 45 })) refuse(engine, mount, "`subpath`");
    if (mount.type === "tmpfs") {
      if (engine.name === "podman" && hasColon(mount)) refuse(engine, mount, "a colon in the path");
      fields.Tmpfs[mount.target] = [...(mount.readOnly ? ["ro"] : []), ...(mount.tmpfsOptions ?? [])].join(",");
    } else if (fitsBind(engine, mount)) {
      fields.Binds.push(toBind(mount));
    } else {
      checkRecord(engine, mount, selinux);
      fields.Mounts.push(toRecord(engine, mount));
    }
  }
  return fields;
}

/** An engine would make a missing source as root, and Podman would do so unasked. */
async function prepareBind(engine: Engine, mount: Mount, source: string): Promise<void> {
  if (existsSync(source)) return;
  const { sharesFiles, storage } = await describeMachine(engine);
  if (!mount.createSource) {
    // Storage is known only of an engine on this very host. One in a virtual machine has paths of its own too.
    if (storage === undefined) return;
    const hint = "Create it, or correct the mount's source.";
    throw new BerthError("config_missing", `${source} does not exist, and cannot be mounted at ${mount.target}`, {
      hint,
    });
  }
  try {
    if (sharesFiles) mkdirSync(source, { recursive: true });
  } catch {
    // The engine may have the rights that we lack, and says so if not.
  }
}

/** Does what an engine would leave out, or do badly, before a container with these mounts is created. */
export async function prepareMounts(engine: Engine, mounts: Mount[]): Promise<void> {
  for (const mount of mounts) {
    const { type, source, volumeDriver: driver, volumeOptions: driverOptions, volumeLabels: labels } = mount;
    if (type === "bind" && source) await prepareBind(engine, mount, source);
    if (type === "volume" && source && engine.name === "podman" && hasVolumeSettings(mount)) {
      await dockerVolumes(engine).create({ name: source, driver, driverOptions, labels });
    }
  }
}
