import type { Device, DeviceRequest } from "../../blueprint/container.ts";
import { invalid, type Origin } from "../../errors.ts";
import { cut, parseChoice, parsePair, splitFields } from "./fields.ts";
import { parseInteger } from "./units.ts";

const PERMISSIONS = /^(?!.*(.).*\1)[rwm]{1,3}$/;

/** The request for a device that is named as the Container Device Interface does: `nvidia.com/gpu=all`. */
export function cdiRequest(text: string): DeviceRequest | undefined {
  return /^[a-z][\w.-]*\/[a-z][\w.-]*=[\w.:-]+$/i.test(text)
    ? { driver: "cdi", ids: [text], capabilities: [] }
    : undefined;
}

/** The value of `--device`, unless `cdiRequest` takes it: `SOURCE[:TARGET][:PERMISSIONS]`. */
export function parseDevice(text: string, origin: Origin): Device {
  const parts = text.split(":");
  const permissions = (parts.length > 1 && PERMISSIONS.test(parts.at(-1) ?? "") && parts.pop()) || "rwm";
  const [source = "", target = source] = parts;
  if (parts.length > 2 || !source.startsWith("/") || !target.startsWith("/")) {
    const hint = "Write /dev/NAME[:/dev/NAME][:rwm], or a CDI name such as nvidia.com/gpu=all.";
    throw invalid(`"${text}" is not a device`, origin, hint);
  }
  return { source, target, permissions };
}

export function parseDeviceRule(text: string, origin: Origin): string {
  if (/^[acb] (\d+|\*):(\d+|\*) [rwm]{1,3}$/.test(text)) return text;
  throw invalid(`"${text}" is not a device rule`, origin, 'Write TYPE MAJOR:MINOR PERMISSIONS, such as "c 189:* rwm".');
}

/** The value of `--gpus`: `all`, a count, or fields such as `"device=0,1",capabilities=compute`. */
export function parseGpus(text: string, origin: Origin): DeviceRequest {
  const fields: Partial<Record<"count" | "device" | "driver" | "capabilities" | "options", string>> = {};
  for (const field of splitFields(text, origin)) {
    const [word, value = ""] = cut(field.includes("=") ? field : `count=${field}`, "=");
    const key = parseChoice("GPU option", word, ["count", "device", "driver", "capabilities", "options"], origin);
    if (key in fields) throw invalid(`"${text}" gives "${key}" twice`, origin, "Keep one.");
    fields[key] = value;
  }
  const { count, device, driver, capabilities, options } = fields;
  if (count !== undefined && device !== undefined) {
    const hint = 'Keep one. Several devices need quotes around the field: "device=0,1".';
    throw invalid(`"${text}" gives both a count of GPUs and their names`, origin, hint);
  }
  const request: DeviceRequest = { capabilities: [...new Set([...(capabilities?.split(",") ?? []), "gpu"])] };
  if (driver) request.driver = driver;
  if (device !== undefined) request.ids = device.split(",");
  else request.count = count === "all" ? -1 : parseInteger(count ?? "1", origin, -1);
  for (const pair of options ? splitFields(options, origin) : []) {
    request.options = { ...request.options, ...parsePair(pair, origin) };
  }
  return request;
}
