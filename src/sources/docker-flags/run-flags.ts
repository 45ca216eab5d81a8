import type { BlockLimit, ContainerSettings } from "../../blueprint/container.ts";
import type { PullPolicy } from "../../blueprint/image.ts";
import { invalid, type Origin } from "../../errors.ts";
import { parseAddress, parseExtraHost, parseMacAddress } from "./addresses.ts";
import type { PathContext } from "./context.ts";
import { cdiRequest, parseDevice, parseDeviceRule, parseGpus } from "./devices.ts";
import { cannotHonour, parseChoice, parsePair } from "./fields.ts";
import { parseBlockLimit, parseBlockWeight, parseUlimit } from "./limits.ts";
import { parseMount, parseTmpfs, parseVolume } from "./mounts.ts";
import { type NetworkRequest, parseAttachment, parseNetwork } from "./networks.ts";
import { parsePlatform } from "./platform.ts";
import { parseExpose, parsePublish } from "./ports.ts";
import { CLIENT_SWITCH, CLIENT_VALUE, type Command, type Flag, refused, toggle } from "./reader.ts";
import { parseRestart } from "./restart.ts";
import { normalizeCapability, parseSecurityOpt } from "./security.ts";
import { parseBytes, parseCpus, parseDurationMs, parseInteger } from "./units.ts";
import { parseVariable, readVariables } from "./variables.ts";

export interface RunRequest extends ContainerSettings, NetworkRequest {
  platform?: string;
  pull?: PullPolicy;
}

type Parser<T> = (text: string, origin: Origin, context: PathContext) => T;
type KeyOf<T> = { [K in keyof RunRequest]-?: T extends RunRequest[K] ? K : never }[keyof RunRequest];

function set<K extends keyof RunRequest>(key: K, parse: Parser<RunRequest[K]>): Flag<RunRequest> {
  return { read: (...input) => ({ [key]: parse(...input) }) };
}

/** As in Docker, an empty value is the same as no flag. */
function word(key: KeyOf<string>, parse: Parser<string> = (text) => text): Flag<RunRequest> {
  return set(key, (text, ...rest) => (text === "" ? undefined : parse(text, ...rest)));
}

function item(key: KeyOf<string[]>, parse: Parser<string> = (text) => text): Flag<RunRequest> {
  return set(key, (...input) => [parse(...input)]);
}

function integer(key: KeyOf<number>, least = 0, most?: number): Flag<RunRequest> {
  return set(key, (text, origin) => parseInteger(text, origin, least, most));
}

function onOff(key: KeyOf<boolean>): Flag<RunRequest> {
  return toggle((on) => ({ [key]: on }));
}

function matching(pattern: RegExp, what: string, hint: string): Parser<string> {
  return (text, origin) => {
    if (pattern.test(text)) return text;
    throw invalid(`"${text}" is not ${what}`, origin, hint);
  };
}

function namespace(key: KeyOf<string>, ...modes: string[]): Flag<RunRequest> {
  const pattern = new RegExp(`^(?:${modes.join("|").replace(/[A-Z]+/g, ".+")})$`);
  return word(key, matching(pattern, "a namespace mode", `Use one of: ${modes.join(", ")}.`));
}

function healthTime(key: "intervalMs" | "timeoutMs" | "startPeriodMs" | "startIntervalMs"): Flag<RunRequest> {
  return set("healthcheck", (text, origin) => ({ [key]: parseDurationMs(text, origin) }));
}

function blockLimit(kind: BlockLimit["kind"]): Flag<RunRequest> {
  return set("blockLimits", (text, origin) => [parseBlockLimit(text, origin, kind)]);
}

function readDevice(text: string, origin: Origin): RunRequest {
  const request = cdiRequest(text);
  return request ? { deviceRequests: [request] } : { devices: [parseDevice(text, origin)] };
}

const WINDOWS_ONLY = "it is for Windows containers";
const cpuList = matching(/^\d+(-\d+)?(,\d+(-\d+)?)*$/, "a list of numbers", "Write it as 0-3 or 0,1.");

export const DOCKER_RUN: Command<RunRequest> = {
  name: "docker run",
  aliases: {
    "-a": "--attach",
    "-c": "--cpu-shares",
    "-d": "--detach",
    "-e": "--env",
    "-h": "--hostname",
    "-i": "--interactive",
    "-l": "--label",
    "-m": "--memory",
    "-p": "--publish",
    "-P": "--publish-all",
    "-q": "--quiet",
    "-t": "--tty",
    "-u": "--user",
    "-v": "--volume",
    "-w": "--workdir",
    "--dns-opt": "--dns-option",
    "--net": "--network",
    "--net-alias": "--network-alias",
  },
  flags: {
    "--name": word(
      "name",
      matching(/^\/?[a-z\d][\w.-]+$/i, "a container name", 'Use two or more letters, digits, "_", "." or "-".'),
    ),
    "--label": set("labels", parsePair),
    "--label-file": set("labels", (path, origin, context) =>
      readVariables(path, origin, context, { env: () => undefined }),
    ),
    "--annotation": set("annotations", parsePair),
    "--platform": set("platform", parsePlatform),
    "--pull": set("pull", (text, origin) => parseChoice("pull policy", text, ["missing", "always", "never"], origin)),

    "--entrypoint": set("entrypoint", (text) => (text === "" ? [] : [text])),
    "--env": set("env", (text, origin, { host }) => parseVariable(text, origin, host)),
    "--env-file": set("env", (path, origin, context) => readVariables(path, origin, context, context.host)),
    "--user": word("user"),
    "--group-add": item("groups"),
    "--workdir": word("workingDir", matching(/^\//, "an absolute path", 'Start it with "/".')),
    "--tty": onOff("tty"),
    "--interactive": onOff("openStdin"),
    "--init": onOff("init"),
    "--health-cmd": set("healthcheck", (script) => (script === "" ? undefined : { test: ["CMD-SHELL", script] })),
    "--health-interval": healthTime("intervalMs"),
    "--health-timeout": healthTime("timeoutMs"),
    "--health-start-period": healthTime("startPeriodMs"),
    "--health-start-interval": healthTime("startIntervalMs"),
    "--health-retries": set("healthcheck", (text, origin) => ({ retries: parseInteger(text, origin) })),
    "--no-healthcheck": toggle((on) => (on ? { healthcheck: { test: ["NONE"] } } : {})),
    "--restart": set("restart", parseRestart),
    "--rm": onOff("autoRemove"),
    "--stop-signal": word("stopSignal"),
    "--stop-timeout": integer("stopTimeoutSeconds", -1),
    "--log-driver": word("logDriver"),
    "--log-opt": set("logOptions", parsePair),

    "--mount": set("mounts", (...input) => [parseMount(...input)]),
    "--volume": set("mounts", (...input) => [parseVolume(...input)]),
    "--tmpfs": set("mounts", (text, origin) => [parseTmpfs(text, origin)]),
    "--volumes-from": item("volumesFrom"),
    "--volume-driver": word("volumeDriver"),
    "--read-only": onOff("readOnly"),
    "--storage-opt": set("storageOptions", parsePair),

    "--network": { read: parseNetwork },
    "--network-alias": { read: (text, origin) => parseAttachment("alias", text, origin) },
    "--ip": { read: (text, origin) => parseAttachment("ip", text, origin) },
    "--ip6": { read: (text, origin) => parseAttachment("ip6", text, origin) },
    "--link-local-ip": { read: (text, origin) => parseAttachment("link-local-ip", text, origin) },
    "--mac-address": word("macAddress", (text, origin) => parseMacAddress(text, origin)),
    "--publish": set("ports", parsePublish),
    "--publish-all": onOff("publishAllPorts"),
    "--expose": set("exposedPorts", parseExpose),
    "--hostname": word("hostname"),
    "--domainname": word("domainname"),
    "--dns": item("dns", (text, origin) => parseAddress(text, origin)),
    "--dns-search": item("dnsSearch"),
    "--dns-option": item("dnsOptions"),
    "--add-host": item("extraHosts", parseExtraHost),
    "--link": item("links", matching(/^[^:]+(:[^:]+)?$/, "a link", "Write CONTAINER[:ALIAS].")),

    "--privileged": onOff("privileged"),
    "--cap-add": set("capAdd", (text) => text.split(",").map(normalizeCapability)),
    "--cap-drop": set("capDrop", (text) => text.split(",").map(normalizeCapability)),
    "--security-opt": item("securityOpt", parseSecurityOpt),
    "--device": { read: readDevice },
    "--gpus": set("deviceRequests", (text, origin) => [parseGpus(text, origin)]),
    "--device-cgroup-rule": item("deviceCgroupRules", parseDeviceRule),
    "--pid": namespace("pidMode", "host", "private", "container:NAME", "ns:PATH"),
    "--ipc": namespace("ipcMode", "host", "private", "shareable", "none", "container:NAME", "ns:PATH"),
    "--uts": namespace("utsMode", "host", "private", "container:NAME", "ns:PATH"),
    "--userns": namespace(
      "usernsMode",
      "host",
      "keep-id",
      "keep-id:OPTIONS",
      "auto",
      "auto:OPTIONS",
      "nomap",
      "container:NAME",
      "ns:PATH",
    ),
    "--cgroupns": namespace("cgroupnsMode", "host", "private", "container:NAME", "ns:PATH"),
    "--cgroup-parent": word("cgroupParent"),
    "--runtime": word("ociRuntime"),
    "--sysctl": set("sysctls", parsePair),

    "--memory": set("memory", parseBytes),
    "--memory-reservation": set("memoryReservation", parseBytes),
    "--memory-swap": set("memorySwap", parseBytes),
    "--memory-swappiness": integer("memorySwappiness", -1, 100),
    "--shm-size": set("shmSize", parseBytes),
    "--cpus": set("cpus", parseCpus),
    "--cpu-shares": integer("cpuShares"),
    "--cpu-period": integer("cpuPeriod"),
    "--cpu-quota": integer("cpuQuota", -1),
    "--cpu-rt-period": integer("cpuRtPeriod"),
    "--cpu-rt-runtime": integer("cpuRtRuntime", -1),
    "--cpuset-cpus": word("cpusetCpus", cpuList),
    "--cpuset-mems": word("cpusetMems", cpuList),
    "--pids-limit": integer("pidsLimit", -1),
    "--ulimit": set("ulimits", parseUlimit),
    "--oom-kill-disable": onOff("oomKillDisable"),
    "--oom-score-adj": integer("oomScoreAdj", -1000, 1000),
    "--blkio-weight": set("blockWeight", parseBlockWeight),
    "--blkio-weight-device": blockLimit("weight"),
    "--device-read-bps": blockLimit("readBps"),
    "--device-write-bps": blockLimit("writeBps"),
    "--device-read-iops": blockLimit("readIops"),
    "--device-write-iops": blockLimit("writeIops"),

    "--attach": CLIENT_VALUE,
    "--detach": CLIENT_SWITCH,
    "--detach-keys": CLIENT_VALUE,
    "--quiet": CLIENT_SWITCH,
    "--sig-proxy": CLIENT_SWITCH,
    "--kernel-memory": { ...CLIENT_VALUE, warning: "Linux has dropped this limit" },

    "--disable-content-trust": toggle((disabled, origin) => {
      if (disabled) return {};
      throw cannotHonour("Docker Content Trust", "Berth checks no signatures", origin, "Pin the image by its digest.");
    }),
    "--isolation": {
      read(text, origin) {
        if (text === "" || text === "default") return {};
        throw cannotHonour(`--isolation=${text}`, WINDOWS_ONLY, origin);
      },
    },
    "--cidfile": refused("the docker client writes that file", 'Read the id from "berth status --json".'),
    "--use-api-socket": refused(
      "it copies your registry logins into the container",
      "Mount the engine's socket instead.",
    ),
    "--help": refused("it starts no container"),
    "--cpu-count": refused(WINDOWS_ONLY, "Use --cpus."),
    "--cpu-percent": refused(WINDOWS_ONLY, "Use --cpus."),
    "--io-maxbandwidth": refused(WINDOWS_ONLY, "Use --device-read-bps and --device-write-bps."),
    "--io-maxiops": refused(WINDOWS_ONLY, "Use --device-read-iops and --device-write-iops."),
  },
};
