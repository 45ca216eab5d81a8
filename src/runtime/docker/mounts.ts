import { existsSync, mkdirSync } from "node:fs";
import type { Mount } from "../../blueprint/container.ts";
import { socketPath } from "./endpoint.ts";
import type { Engine } from "./engine.ts";

// The API has three ways to ask for a mount, and none can say everything. `Binds` are colon-separated text, and alone
// can relabel. `Mounts` are records, but Podman joins them into comma-separated text again and drops most options.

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

function toRecord(mount: Mount): object {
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
  const options = type === "bind" ? { BindOptions } : { VolumeOptions };
  return { Type: type, Source: source, Target: target, ReadOnly: readOnly, ...options };
}

function refuse(engine: Engine, mount: Mount, what: string, hint?: string): never {
  throw engine.unsupported(`${what} on the mount at ${mount.target}`, hint);
}

function fitsBind(engine: Engine, mount: Mount): boolean {
  if (hasColon(mount) || !mount.source) return false;
  if (engine.name === "podman") return true;
  return mount.type === "bind" && !mount.nonRecursive && Boolean(mount.relabel || mount.createSource);
}

function checkRecord(engine: Engine, mount: Mount, selinux: boolean): void {
  const rename = "Rename the folder, or mount it through a link with a plainer name.";
  if (mount.relabel && selinux) refuse(engine, mount, "`relabel` with a colon in a path, or on such a volume,", rename);
  if (engine.name === "docker") return;
  if (/[,"\n]/.test(`${mount.source ?? ""}${mount.target}`))
    refuse(engine, mount, "this mix of colons, commas or quotes", rename);
  for (const option of ["noCopy", "nonRecursive"] as const) if (mount[option]) refuse(engine, mount, `\`${option}\``);
}

function createSource(engine: Engine, mount: Mount): void {
  if (mount.type !== "bind" || !mount.source) return;
  if (!socketPath(engine.endpoint)) refuse(engine, mount, "`createSource` with a colon in a path");
  if (!existsSync(mount.source)) mkdirSync(mount.source, { recursive: true });
}

/** `selinux` says whether a label matters: where it does not, one that cannot be asked for is no loss. */
export function mountFields(engine: Engine, mounts: Mount[], selinux: boolean): MountFields {
  const fields: MountFields = { Binds: [], Mounts: [], Tmpfs: {} };
  for (const mount of mounts) {
    if (mount.subpath && !engine.has({ api: 45 })) refuse(engine, mount, "`subpath`");
    if (mount.type === "tmpfs") {
      fields.Tmpfs[mount.target] = [...(mount.readOnly ? ["ro"] : []), ...(mount.tmpfsOptions ?? [])].join(",");
    } else if (fitsBind(engine, mount)) {
      fields.Binds.push(toBind(mount));
    } else {
      checkRecord(engine, mount, selinux);
      if (mount.createSource && !engine.has({ api: 42 })) createSource(engine, mount);
      fields.Mounts.push(toRecord(mount));
    }
  }
  return fields;
}
