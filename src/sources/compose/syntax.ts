// The values that have both a short and a long syntax.
import { posix } from "node:path";
import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid } from "../../errors.ts";
import { parseAddress } from "../docker-flags/addresses.ts";
import { cut } from "../docker-flags/fields.ts";
import { parsePublish } from "../docker-flags/ports.ts";
import type { Value } from "../value.ts";
import { boolean, bytes, dictionary, fileMode, integer, mountedPath, oneOf, scalar, string, text } from "./scalars.ts";
import {
  byContent,
  type Context,
  finished,
  listOf,
  mapOf,
  type Shape,
  shortFor,
  spelled,
  standIn,
  struct,
  withMembers,
} from "./shape.ts";
import { splitWords } from "./words.ts";

const words = listOf(string);

export const command: Shape = {
  read: (value, context) => (value.isList ? words.read(value, context) : standIn(value, splitWords(value, context))),
  nullable: true,
  printsEmpty: true,
};

export const healthTest: Shape = {
  read: (value, context) => (value.isList ? words.read(value, context) : standIn(value, ["CMD-SHELL", value.string()])),
};

function expandPorts(item: Value): Value[] {
  if (item.isMap) return [item];
  const anyPort = /(^|:)0:[^:]+$/.test(item.text()) ? "0" : undefined;
  return parsePublish(item.text(), item.origin)
    .sort((a, b) => (`${a.containerPort}` < `${b.containerPort}` ? -1 : 1))
    .map(({ hostIp, hostPort = anyPort, containerPort, protocol }) =>
      standIn(item, { mode: "ingress", host_ip: hostIp, target: containerPort, published: hostPort, protocol }),
    );
}

const port = struct(
  {
    name: string,
    mode: string,
    host_ip: scalar((value) => value.string() && parseAddress(value.string(), value.origin)),
    target: integer(1, 65535),
    published: text,
    protocol: string,
    app_protocol: string,
  },
  { required: ["target"], defaults: { mode: "ingress", protocol: "tcp" } },
);

export const ports = spelled(
  listOf(port, (item) =>
    Object.entries({ host_ip: "0.0.0.0", published: "", target: "", protocol: "tcp" })
      .map(([key, fallback]) => item.get(key)?.text() ?? fallback)
      .join(" "),
  ),
  (value) => value.with(value.list().flatMap(expandPorts)),
);

export const PROPAGATIONS = ["private", "rprivate", "shared", "rshared", "slave", "rslave"];
const MODES = ["ro", "rw", "z", "Z", "nocopy", "cached", "delegated", "consistent", ...PROPAGATIONS];

/** Unlike `docker run -v`, Compose takes Windows paths, and passes over a mode that it does not know. */
function expandVolume(item: Value, { warn }: Context): Value {
  if (item.isMap) return item;
  const [drive = ""] = /^[a-z]:(?=\\|\/.*:\/)/i.exec(item.string()) ?? [];
  const parts = item.string().slice(drive.length).split(":");
  parts[0] = drive + parts[0];
  if (parts.length > 3 || parts.includes("")) {
    throw item.mismatch("[SOURCE:]TARGET[:MODES]", "Write each part. If one comes from a variable, set that.");
  }
  const [source, target, list] = parts.length === 1 ? [undefined, ...parts] : parts;
  const modes = list?.split(",") ?? [];
  for (const mode of modes.filter((word) => !MODES.includes(word))) {
    const hint = didYouMean(mode, MODES) ?? `Use one of: ${MODES.join(", ")}.`;
    warn({ message: `The mount mode "${mode}" has no effect`, hint, origin: item.origin });
  }
  const last = (...choices: string[]) => modes.findLast((mode) => choices.includes(mode));
  const isBind = drive !== "" || /^([./~]|\\\\)/.test(source ?? "");
  const bind = { selinux: last("z", "Z"), propagation: last(...PROPAGATIONS), create_host_path: isBind || undefined };
  return standIn(item, {
    type: isBind ? "bind" : "volume",
    source,
    target,
    read_only: last("ro", "rw") === "ro" || undefined,
    bind: Object.values(bind).some(Boolean) ? bind : undefined,
    volume: last("nocopy") ? { nocopy: true } : isBind ? undefined : {},
  });
}

const longVolume = struct(
  {
    type: oneOf("bind", "volume", "tmpfs", "cluster", "npipe", "image"),
    source: string,
    target: scalar((value) => posix.normalize(value.string()).replace(/(?<=.)\/$/, "")),
    read_only: boolean,
    consistency: string,
    bind: struct({
      propagation: string,
      create_host_path: boolean,
      recursive: oneOf("enabled", "disabled", "writable", "readonly"),
      selinux: oneOf("z", "Z"),
    }),
    volume: struct({ labels: dictionary, nocopy: boolean, subpath: string }),
    tmpfs: struct({ size: bytes, mode: fileMode }),
    image: struct({ subpath: string }),
  },
  { required: ["type", "target"] },
);

const volume = spelled(longVolume, (item, context) => {
  const long = expandVolume(item, context);
  if (long.get("type")?.content !== "bind") return long;
  const source = long.get("source");
  if (source) return withMembers(long, { source: mountedPath.read(source, context) });
  throw invalid("A bind mount has no source", item.origin, 'Add "source".');
});

export const volumes = listOf(volume, (item) => item.get("target")?.content ?? item);

const device = spelled(
  struct({ source: string, target: string, permissions: string }, { required: ["source"] }),
  (item) => {
    if (item.isMap) return item;
    const [source, target, permissions = "rwm", excess] = item.string().split(":");
    if (excess !== undefined) throw item.mismatch("SOURCE[:TARGET[:PERMISSIONS]]");
    return standIn(item, { source, target: target || source, permissions });
  },
);

export const devices = listOf(device, (item) => (item.get("target") ?? item.get("source"))?.content);

const grant = shortFor(
  "source",
  struct(
    { source: string, target: string, uid: text, gid: text, mode: { ...fileMode, printsEmpty: true } },
    { required: ["source"] },
  ),
);

/** Where a secret or a config appears in the container. */
export function grantTarget(item: Value, kind: "secrets" | "configs"): string {
  const name = item.get("target")?.string() || (item.get("source")?.string() ?? "");
  return posix.resolve(kind === "secrets" ? "/run/secrets" : "/", name);
}

export const buildSecrets = listOf(grant, byContent);
export const configs = listOf(grant, (item) => grantTarget(item, "configs"));
export const secrets = listOf(
  finished(grant, (item) => withMembers(item, { target: item.get("target") ?? grantTarget(item, "secrets") })),
  (item) => grantTarget(item, "secrets"),
);

function expandHosts(value: Value): Value {
  const entry = (at: Value, name: string, address: string) => at.with(`${name}=${address.replace(/^\[(.+)\]$/, "$1")}`);
  if (value.isMap) {
    return value.with([...value.map()].flatMap(([name, all]) => all.items().map((at) => entry(at, name, at.string()))));
  }
  return value.with(
    value.list().flatMap((item) => {
      const [name, addresses] = cut(item.string(), item.string().includes("=") ? "=" : ":");
      if (!name || addresses === undefined) throw item.mismatch("HOST=ADDRESS");
      return addresses.split(",").map((address) => entry(item, name, address));
    }),
  );
}

export const extraHosts: Shape = {
  ...spelled(listOf(string, byContent), expandHosts),
  print: (value) =>
    value
      .list()
      .map((item) => item.string())
      .sort(),
};

const limit = integer(-1);
const limitPair = struct({ soft: limit, hard: limit }, { required: ["soft", "hard"] });

export const ulimits = mapOf({
  read: (value, context) => (value.isMap ? limitPair : limit).read(value, context),
  finish: (value, context) => (value.isMap && limitPair.finish?.(value, context)) || value,
  print: (value) => (value.isMap ? limitPair.print?.(value) : value.content || {}),
});
