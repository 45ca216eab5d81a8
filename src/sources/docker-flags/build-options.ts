import type { BuildSecret, BuildSettings } from "../../blueprint/image.ts";
import { overlay, trace } from "../../blueprint/layers.ts";
import { invalid, type Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import { parseExtraHost } from "./addresses.ts";
import { hostPath, type PathContext } from "./context.ts";
import { cannotHonour, cut, joinFields, parseChoice, parsePair, splitFields } from "./fields.ts";
import { parseUlimit } from "./limits.ts";
import { parsePlatform } from "./platform.ts";
import {
  type Argument,
  CLIENT_SWITCH,
  CLIENT_VALUE,
  type Command,
  type Flag,
  readFlags,
  refused,
  toggle,
} from "./reader.ts";
import { parseBytes } from "./units.ts";
import { parseVariable } from "./variables.ts";

export interface BuildOptions {
  build: Partial<BuildSettings>;
  platform?: string;
  warnings: Warning[];
}

type BuildRequest = Partial<BuildSettings> & { platform?: string };

function parseSecret(text: string, origin: Origin, context: PathContext): BuildSecret {
  const fields: Partial<Record<"id" | "type" | "src" | "source" | "env", string>> = {};
  for (const field of splitFields(text, origin)) {
    const [key, value] = cut(field, "=");
    fields[parseChoice("secret option", key.toLowerCase(), ["id", "type", "src", "source", "env"], origin)] = value;
  }
  const { id, type, env, source = fields.src } = fields;
  if (!id) throw invalid(`The secret "${text}" has no id`, origin, "Write id=NAME,src=FILE or id=NAME,env=VARIABLE.");
  if (env) return { id, env };
  const fromEnv = type
    ? parseChoice("secret type", type, ["file", "env"], origin) === "env"
    : !source && context.host.env(id) !== undefined;
  return fromEnv ? { id, env: source || id } : { id, file: hostPath(source || id, context) };
}

function parseSsh(text: string, context: PathContext): string {
  const [id, paths] = cut(text, "=");
  if (!paths) return id;
  return `${id}=${paths
    .split(",")
    .map((path) => hostPath(path, context))
    .join(",")}`;
}

function parseNamedContext(text: string, origin: Origin, context: PathContext): Record<string, string> {
  const [name, place] = cut(text, "=");
  if (!name || !place) throw invalid(`"${text}" is not a build context`, origin, "Write NAME=PATH or NAME=URL.");
  return { [name]: /^([a-z-]+:\/\/|git@)/.test(place) ? place : hostPath(place, context) };
}

/** An image's name or a cache backend's fields. The folder of a local cache is made absolute. */
function parseCache(text: string, origin: Origin, context: PathContext): string {
  const fields = splitFields(text, origin);
  if (!fields.includes("type=local")) return text;
  const absolute = (_field: string, key: string, path: string) => `${key}=${hostPath(path, context)}`;
  return joinFields(fields.map((field) => field.replace(/^(src|dest)=(.*)$/, absolute)));
}

/** Berth builds without attestations, so it can be asked to leave them out. */
function attestation(name: string, off: RegExp): Flag<BuildRequest> {
  return {
    read(text, origin) {
      if (off.test(text)) return {};
      throw cannotHonour(name, "an engine's image store may not keep attestations", origin);
    },
  };
}

const INTO_THE_ENGINE = "the image has to end up in the engine";
const CLIENT_FILE = "the docker client writes that file";
const IGNORED_BY_BUILDKIT: Flag<BuildRequest> = { ...CLIENT_VALUE, warning: "BuildKit ignores it" };

const DOCKER_BUILD: Command<BuildRequest> = {
  name: "docker build",
  aliases: {
    "-c": "--cpu-shares",
    "-D": "--debug",
    "-f": "--file",
    "-m": "--memory",
    "-o": "--output",
    "-q": "--quiet",
    "-t": "--tag",
  },
  flags: {
    "--add-host": {
      read: (text, origin) => ({ extraHosts: text.split(",").map((host) => parseExtraHost(host, origin)) }),
    },
    "--allow": { read: (text) => ({ entitlements: text.split(",") }) },
    "--build-arg": { read: (text, origin, { host }) => ({ args: parseVariable(text, origin, host) }) },
    "--build-context": { read: (...input) => ({ contexts: parseNamedContext(...input) }) },
    "--cache-from": { read: (...input) => ({ cacheFrom: [parseCache(...input)] }) },
    "--cache-to": { read: (...input) => ({ cacheTo: [parseCache(...input)] }) },
    "--file": { read: (path, _origin, context) => ({ dockerfile: hostPath(path, context) }) },
    "--label": { read: (text, origin) => ({ labels: parsePair(text, origin) }) },
    "--network": { read: (network) => ({ network: network || undefined }) },
    "--no-cache": toggle((noCache) => ({ noCache })),
    "--platform": { read: (text, origin) => ({ platform: parsePlatform(text, origin) }) },
    "--pull": toggle((pull) => ({ pull })),
    "--secret": { read: (...input) => ({ secrets: [parseSecret(...input)] }) },
    "--shm-size": { read: (text, origin) => ({ shmSize: parseBytes(text, origin) }) },
    "--ssh": { read: (text, _origin, context) => ({ ssh: [parseSsh(text, context)] }) },
    "--tag": { read: (tag) => ({ tags: [tag] }) },
    "--target": { read: (target) => ({ target: target || undefined }) },
    "--ulimit": { read: (text, origin) => ({ ulimits: parseUlimit(text, origin) }) },

    "--compress": CLIENT_SWITCH,
    "--debug": CLIENT_SWITCH,
    "--force-rm": CLIENT_SWITCH,
    "--load": CLIENT_SWITCH,
    "--progress": CLIENT_VALUE,
    "--quiet": CLIENT_SWITCH,
    "--rm": CLIENT_SWITCH,

    "--cpu-period": IGNORED_BY_BUILDKIT,
    "--cpu-quota": IGNORED_BY_BUILDKIT,
    "--cpu-shares": IGNORED_BY_BUILDKIT,
    "--cpuset-cpus": IGNORED_BY_BUILDKIT,
    "--cpuset-mems": IGNORED_BY_BUILDKIT,
    "--isolation": IGNORED_BY_BUILDKIT,
    "--memory": IGNORED_BY_BUILDKIT,
    "--memory-swap": IGNORED_BY_BUILDKIT,
    "--security-opt": IGNORED_BY_BUILDKIT,
    "--squash": { ...IGNORED_BY_BUILDKIT, isSwitch: true },

    "--attest": attestation("--attest", /(^|,)disabled=true(,|$)/),
    "--provenance": attestation("--provenance", /^(false|0)$/),
    "--sbom": attestation("--sbom", /^(false|0)$/),
    "--annotation": refused("an engine's image store may not keep annotations", "Use --label."),
    "--builder": refused(INTO_THE_ENGINE),
    "--call": refused(INTO_THE_ENGINE),
    "--check": refused(INTO_THE_ENGINE),
    "--output": refused(INTO_THE_ENGINE),
    "--push": refused(INTO_THE_ENGINE, 'Use "berth build --push".'),
    "--cgroup-parent": refused("builds run in the engine's own cgroup"),
    "--iidfile": refused(CLIENT_FILE),
    "--metadata-file": refused(CLIENT_FILE),
    "--no-cache-filter": refused("the cache is used for all stages or none", "Use --no-cache."),
  },
};

/** Translates the flags of `docker build`, as devcontainer.json's `build.options` holds them. */
export function parseBuildOptions(args: Argument[], context: PathContext): BuildOptions {
  const { uses, warnings } = readFlags(args, DOCKER_BUILD, context);
  const { platform, ...build } = overlay(...uses.map(({ values, origin }) => trace(values, origin))).values;
  return { build, ...(platform ? { platform } : {}), warnings };
}
