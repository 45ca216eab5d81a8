import type { BlockLimit, DeviceRequest } from "../../blueprint/container.ts";
import { cdiRequest, parseDevice } from "../docker-flags/devices.ts";
import { parseBlockLimit, parseBlockWeight } from "../docker-flags/limits.ts";
import { parseRestart } from "../docker-flags/restart.ts";
import type { Value } from "../value.ts";
import {
  given,
  type Layer,
  listSetting,
  setting,
  type Translate,
  type Translation,
  textMap,
  texts,
  warnOfAny,
  withoutUndefined,
} from "./translation.ts";

type Amount =
  | "memory"
  | "memoryReservation"
  | "memorySwap"
  | "memorySwappiness"
  | "shmSize"
  | "cpus"
  | "cpuShares"
  | "cpuPeriod"
  | "cpuQuota"
  | "cpuRtPeriod"
  | "cpuRtRuntime"
  | "pidsLimit"
  | "oomScoreAdj";

/** Zero means that there is no limit. */
export function amount(key: Amount): (value: Value | undefined) => Layer[] {
  return (value) => (value && Number(value.content) ? [setting({ [key]: Number(value.content) }, value)] : []);
}

const BLOCK_LIMITS: Record<string, BlockLimit["kind"]> = {
  weight_device: "weight",
  device_read_bps: "readBps",
  device_write_bps: "writeBps",
  device_read_iops: "readIops",
  device_write_iops: "writeIops",
};

export const blockIo: Translate = (config) => {
  const weight = given(config, "weight");
  const limits = Object.entries(BLOCK_LIMITS).flatMap(([key, kind]) =>
    listSetting("blockLimits", config.get(key), (item) => {
      const text = `${item.get("path")?.text()}:${(item.get("rate") ?? item.get("weight"))?.text()}`;
      return [parseBlockLimit(text, item.origin, kind)];
    }),
  );
  return weight
    ? [setting({ blockWeight: parseBlockWeight(weight.text(), weight.origin) }, weight), ...limits]
    : limits;
};

export const devices: Translate = (list) =>
  list.list().map((item) => {
    const source = item.get("source")?.string() ?? "";
    const request = cdiRequest(source);
    if (request) return setting({ deviceRequests: [request] }, item);
    const text = [source, given(item, "target")?.string() ?? source, given(item, "permissions")?.string() ?? "rwm"];
    return setting({ devices: [parseDevice(text.join(":"), item.origin)] }, item);
  });

export function deviceRequests(list: Value | undefined, implied: string[]): Layer[] {
  return listSetting("deviceRequests", list, (item) => [
    withoutUndefined<DeviceRequest>({
      driver: given(item, "driver")?.string(),
      count: item.get("count")?.number(),
      ids: texts(item.get("device_ids")),
      capabilities: [...new Set([...(texts(item.get("capabilities")) ?? []), ...implied])],
      options: textMap(item.get("options")),
    }),
  ]);
}

/** Takes Swarm's words for a policy too. */
export function restart(policy: string, at: Value): Layer {
  return setting({ restart: parseRestart(policy.replace(/^any$/, "always").replace(/^none$/, "no"), at.origin) }, at);
}

function restartPolicy(policy: Value | undefined, translation: Translation): Layer[] {
  if (!policy) return [];
  const condition = given(policy, "condition")?.string() ?? "any";
  const attempts = condition === "on-failure" ? given(policy, "max_attempts") : undefined;
  warnOfAny(policy, ["delay", "window", ...(attempts ? [] : ["max_attempts"])], SWARM_ONLY, translation);
  return [restart(attempts ? `${condition}:${attempts.text()}` : condition, policy)];
}

const SWARM_ONLY = "only a Swarm uses it";

export const deploy: Translate = (value, translation) => {
  const [limits, reservations] = ["limits", "reservations"].map((key) => value.get("resources")?.get(key));
  const swarmKeys = ["labels", "update_config", "rollback_config", "placement", "endpoint_mode"];
  if (value.get("mode")?.content !== "replicated") swarmKeys.push("mode");
  warnOfAny(value, swarmKeys, SWARM_ONLY, translation);
  warnOfAny(reservations, ["cpus", "generic_resources"], SWARM_ONLY, translation);
  return [
    ...amount("cpus")(limits?.get("cpus")),
    ...amount("memory")(limits?.get("memory")),
    ...amount("pidsLimit")(limits?.get("pids")),
    ...amount("memoryReservation")(reservations?.get("memory")),
    ...deviceRequests(reservations?.get("devices"), []),
    ...restartPolicy(value.get("restart_policy"), translation),
  ];
};
