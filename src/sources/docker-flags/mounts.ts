import { posix } from "node:path";
import type { Mount } from "../../blueprint/container.ts";
import { invalid, type Origin } from "../../errors.ts";
import { hostPath, type PathContext } from "./context.ts";
import { cannotHonour, cut, parseChoice, parsePair, splitFields, unknownWord } from "./fields.ts";
import { parseBoolean, parseBytes } from "./units.ts";

const PROPAGATIONS = ["private", "rprivate", "shared", "rshared", "slave", "rslave"];
/** Hints for the file sharing of old Docker Desktops, which current engines ignore. */
const CONSISTENCIES = ["default", "consistent", "cached", "delegated"];
const UNSET_VARIABLE = "If it comes from a variable, that variable is not set: set it, or give it a default.";

interface MountKey {
  /** The one type of mount that it fits. */
  only?: Mount["type"];
  /** It may stand without a value, which then is `true`. */
  bare?: boolean;
  read(value: string, origin: Origin, mount: Mount): Partial<Mount>;
}

function readType(value: string, origin: Origin): Partial<Mount> {
  const type = value.toLowerCase();
  if (["image", "cluster", "npipe"].includes(type)) {
    throw cannotHonour(`Mount type "${type}"`, "Berth mounts folders, volumes and tmpfs", origin, "Use one of those.");
  }
  return { type: parseChoice("mount type", type, ["bind", "volume", "tmpfs"], origin) };
}

function readRecursion(value: string, origin: Origin): Partial<Mount> {
  const mode = parseChoice("bind-recursive mode", value, ["enabled", "disabled", "writable", "readonly"], origin);
  if (mode === "enabled" || mode === "disabled") return { nonRecursive: mode === "disabled" };
  const hint = "Remove it, or leave the inner mounts out with bind-recursive=disabled.";
  throw cannotHonour(`bind-recursive=${mode}`, "the engine decides whether inner mounts are read-only", origin, hint);
}

function withTmpfsOption(mount: Mount, option: string): Partial<Mount> {
  return { tmpfsOptions: [...(mount.tmpfsOptions ?? []), option] };
}

function readTmpfsMode(value: string, origin: Origin, mount: Mount): Partial<Mount> {
  if (/^0*[0-7]{1,4}$/.test(value)) return withTmpfsOption(mount, `mode=${value}`);
  throw invalid(`"${value}" is not a file mode`, origin, "Write it in octal, such as 1777.");
}

const source: MountKey = { read: (source) => ({ source }) };
const target: MountKey = { read: (target) => ({ target }) };
const readonly: MountKey = { bare: true, read: (value, origin) => ({ readOnly: parseBoolean(value, origin) }) };

const MOUNT_KEYS = new Map(
  Object.entries<MountKey>({
    type: { read: readType },
    source,
    src: source,
    target,
    dst: target,
    destination: target,
    readonly,
    ro: readonly,
    consistency: { read: () => ({}) },
    // The Dev Container CLI's word for a volume that exists already. The engine uses such a volume anyway.
    external: { bare: true, read: () => ({}) },
    relabel: {
      read: (value, origin) => ({ relabel: parseChoice("relabel mode", value, ["shared", "private"], origin) }),
    },
    "bind-propagation": {
      only: "bind",
      read: (value, origin) => ({ propagation: parseChoice("propagation", value.toLowerCase(), PROPAGATIONS, origin) }),
    },
    "bind-recursive": { only: "bind", read: readRecursion },
    "bind-nonrecursive": {
      only: "bind",
      bare: true,
      read: (value, origin) => ({ nonRecursive: parseBoolean(value, origin) }),
    },
    "bind-create-src": {
      only: "bind",
      bare: true,
      read: (value, origin) => ({ createSource: parseBoolean(value, origin) }),
    },
    "volume-nocopy": { only: "volume", bare: true, read: (value, origin) => ({ noCopy: parseBoolean(value, origin) }) },
    "volume-subpath": { only: "volume", read: (subpath) => ({ subpath }) },
    "volume-driver": { only: "volume", read: (volumeDriver) => ({ volumeDriver }) },
    "volume-label": {
      only: "volume",
      read: (value, origin, mount) => ({ volumeLabels: { ...mount.volumeLabels, ...parsePair(value, origin) } }),
    },
    "volume-opt": {
      only: "volume",
      read: (value, origin, mount) => ({ volumeOptions: { ...mount.volumeOptions, ...parsePair(value, origin) } }),
    },
    "tmpfs-size": {
      only: "tmpfs",
      // To tmpfs, a size of 0 means no limit.
      read: (value, origin, mount) => withTmpfsOption(mount, `size=${Math.max(0, parseBytes(value, origin))}`),
    },
    "tmpfs-mode": { only: "tmpfs", read: readTmpfsMode },
  }),
);

function checkedTarget(path: string, text: string, origin: Origin): string {
  if (path === "") throw invalid(`The mount "${text}" has no target`, origin, "Name a path in the container.");
  if (!path.startsWith("/")) {
    throw invalid(`The mount target "${path}" is not an absolute path`, origin, 'Start it with "/".');
  }
  const clean = posix.resolve(path);
  if (clean === "/") throw invalid('Nothing can be mounted on "/"', origin, "Name a folder below it.");
  return clean;
}

/** Checks the two ends of a mount, and makes its paths absolute and clean. */
function finish({ source, ...rest }: Mount, text: string, origin: Origin, context: PathContext): Mount {
  const mount = { ...rest, target: checkedTarget(rest.target, text, origin) };
  if (mount.type === "tmpfs") {
    if (!source || source === "tmpfs") return mount;
    throw invalid(`The tmpfs mount "${text}" has a source`, origin, "Remove the source, or change the type.");
  }
  if (source === "") throw invalid(`The source of the mount "${text}" is empty`, origin, UNSET_VARIABLE);
  if (source === undefined) {
    if (mount.type === "volume") return mount;
    throw invalid(`The bind mount "${text}" has no source`, origin, "Add source=PATH.");
  }
  if (mount.type === "bind") return { ...mount, source: hostPath(source, context) };
  if (mount.volumeDriver || /^[\w.-]+$/.test(source)) return { ...mount, source };
  const hint = source.includes("/")
    ? 'To mount a folder, use type=bind or, in the short form, a path that starts with "/" or "./".'
    : 'Use only letters, digits, "_", "." and "-".';
  throw invalid(`"${source}" is not a volume name`, origin, hint);
}

/** The value of `--mount`. */
export function parseMount(text: string, origin: Origin, context: PathContext): Mount {
  const mount: Mount = { type: "volume", target: "" };
  const used = new Map<string, MountKey>();
  for (const field of splitFields(text.trim(), origin)) {
    const [word, value] = cut(field, "=");
    const name = word.trim().toLowerCase();
    const key = MOUNT_KEYS.get(name);
    if (value === undefined && !key?.bare) {
      const hint = "Write a mount as type=bind,source=PATH,target=PATH, and quote a field that holds a comma.";
      throw invalid(`"${field}" in the mount "${text}" is not KEY=VALUE`, origin, hint);
    }
    if (!key) throw unknownWord("mount option", word, [...MOUNT_KEYS.keys()], origin);
    Object.assign(mount, key.read(value ?? "true", origin, mount));
    used.set(name, key);
  }
  for (const [name, { only = mount.type }] of used) {
    if (only === mount.type) continue;
    throw invalid(`"${name}" does not fit a ${mount.type} mount`, origin, `Remove it, or use type=${only}.`);
  }
  return finish(mount, text, origin, context);
}

const VOLUME_MODES = new Map<string, Partial<Mount>>([
  ["ro", { readOnly: true }],
  ["rw", {}],
  ["z", { relabel: "shared" }],
  ["Z", { relabel: "private" }],
  ["nocopy", { noCopy: true }],
  ...PROPAGATIONS.map((propagation) => [propagation, { propagation }] as const),
  ...CONSISTENCIES.map((consistency) => [consistency, {}] as const),
]);

function readModes(text: string, origin: Origin): Partial<Mount> {
  const modes = text.split(",");
  if (modes.includes("ro") && modes.includes("rw")) throw invalid('A mount is both "ro" and "rw"', origin, "Keep one.");
  const settings: Partial<Mount> = {};
  for (const mode of modes) {
    Object.assign(settings, VOLUME_MODES.get(parseChoice("mount mode", mode, [...VOLUME_MODES.keys()], origin)));
  }
  return settings;
}

/** The value of `-v`: `[SOURCE:]TARGET[:MODES]`. A source that is not a path names a volume. */
export function parseVolume(text: string, origin: Origin, context: PathContext): Mount {
  const [source = "", target, modes, ...excess] = text.split(":");
  if (target === undefined) return finish({ type: "volume", target: source }, text, origin, context);
  if (excess.length > 0) {
    const hint = "Write SOURCE:TARGET[:MODES]. A path with a colon needs the long form, type=bind,source=…";
    throw invalid(`The mount "${text}" has too many colons`, origin, hint);
  }
  const kind = /^[./~]/.test(source) ? ({ type: "bind", createSource: true } as const) : ({ type: "volume" } as const);
  const mount: Mount = { ...kind, source, target, ...(modes === undefined ? {} : readModes(modes, origin)) };
  if (mount.type === "bind" && mount.noCopy) throw invalid('"nocopy" does not fit a bind mount', origin, "Remove it.");
  return finish(mount, text, origin, context);
}

/** The value of `--tmpfs`: `TARGET[:OPTIONS]`, with the options of mount(8). */
export function parseTmpfs(text: string, origin: Origin): Mount {
  const [path, list = ""] = cut(text, ":");
  const options = list.split(",");
  const mount: Mount = { type: "tmpfs", target: checkedTarget(path, text, origin) };
  if (options.lastIndexOf("ro") > options.lastIndexOf("rw")) mount.readOnly = true;
  const tmpfsOptions = options.filter((option) => !["", "ro", "rw"].includes(option));
  return tmpfsOptions.length > 0 ? { ...mount, tmpfsOptions } : mount;
}
