import type { Origin } from "../errors.ts";
import { canonicalJson, isRecord } from "./hash.ts";

/** Settings, with where each came from: by `key`, and by `key[item]` for the items of lists and maps. */
export interface Traced<T> {
  values: T;
  origins: Record<string, Origin>;
}

/** Lists and objects that mean one thing, so that a later value replaces the whole. */
const WHOLE = new Set(["entrypoint", "command", "restart", "otherPortsAttributes"]);
/** Switches that stay on once any layer turns them on, as the Dev Container spec merges them. */
const STICKY = new Set(["init", "privileged"]);

/** What makes two items of a list the same: a mount or a device is its target, anything else its content. */
function identity(item: unknown): string {
  if (isRecord(item) && typeof item.target === "string") return item.target;
  return typeof item === "string" ? item : canonicalJson(item);
}

function itemsOf(key: string, value: unknown): string[] {
  if (WHOLE.has(key)) return [];
  if (Array.isArray(value)) return value.map(identity);
  return isRecord(value) ? Object.keys(value) : [];
}

/** Settings that all came from one place. */
export function trace<T extends object>(values: T, origin: Origin): Traced<T> {
  const origins: Record<string, Origin> = {};
  for (const [key, value] of Object.entries(values)) {
    if (value === undefined) continue;
    origins[key] = origin;
    for (const item of itemsOf(key, value)) origins[`${key}[${item}]`] = origin;
  }
  return { values, origins };
}

function mergeValue(key: string, below: unknown, above: unknown): unknown {
  if (WHOLE.has(key)) return above;
  if (Array.isArray(above)) {
    const items = new Map<string, unknown>();
    for (const item of [...(Array.isArray(below) ? below : []), ...above]) items.set(identity(item), item);
    return [...items.values()];
  }
  return isRecord(below) && isRecord(above) ? { ...below, ...above } : above;
}

/** Merges layers, weakest first: lists are joined without repeats, maps merge by key, and the rest is replaced. */
export function overlay<T extends object>(...layers: Traced<T>[]): Traced<T> {
  const values: Record<string, unknown> = {};
  const origins: Record<string, Origin> = {};
  for (const layer of layers) {
    const kept: Record<string, Origin | undefined> = {};
    for (const [key, value] of Object.entries(layer.values)) {
      if (value === undefined) continue;
      if (STICKY.has(key) && values[key] === true) kept[key] = origins[key];
      else values[key] = mergeValue(key, values[key], value);
    }
    Object.assign(origins, layer.origins, kept);
  }
  return { values: values as T, origins };
}

/** Where a setting came from or, given `item`, one entry of its list or one key of its map. */
export function originOf<T>({ origins }: Traced<T>, key: keyof T & string, item?: unknown): Origin | undefined {
  return (item === undefined ? undefined : origins[`${key}[${identity(item)}]`]) ?? origins[key];
}
