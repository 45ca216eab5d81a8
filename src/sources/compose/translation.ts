import type { ContainerSettings } from "../../blueprint/container.ts";
import { type Traced, trace } from "../../blueprint/layers.ts";
import { type BerthError, invalid, type Origin } from "../../errors.ts";
import { cannotHonour } from "../docker-flags/fields.ts";
import { parseUlimit } from "../docker-flags/limits.ts";
import type { Value } from "../value.ts";
import type { ComposeProject } from "./project.ts";
import type { ResourceKind } from "./schema.ts";
import { type Context, isEmpty, membersOf } from "./shape.ts";

export type Layer = Traced<ContainerSettings>;

/** What the translation of one service's keys can see. */
export interface Translation extends Context {
  project: ComposeProject;
  service: Value;
}

export type Translate = (value: Value, translation: Translation) => Layer[];

export function setting(values: ContainerSettings, at: Value): Layer {
  return trace(values, at.origin);
}

type ListKey = { [K in keyof ContainerSettings]-?: ContainerSettings[K] extends unknown[] | undefined ? K : never };
type ItemOf<K extends keyof ContainerSettings> = NonNullable<ContainerSettings[K]> extends (infer T)[] ? T : never;

/** A list setting whose items each keep their origin. One layer, since a range of ports has thousands of items. */
export function listSetting<K extends ListKey[keyof ListKey]>(
  key: K,
  list: Value | undefined,
  read: (item: Value) => ItemOf<K>[],
): Layer[] {
  const parts = (list?.list() ?? []).map((item) => ({ items: read(item), origin: item.origin }));
  const all = parts.flatMap(({ items }) => items);
  if (!list || all.length === 0) return [];
  const origins: Record<string, Origin> = {};
  for (const { items, origin } of parts) Object.assign(origins, trace({ [key]: items }, origin).origins);
  return [{ values: { [key]: all }, origins: { ...origins, [key]: list.origin } }];
}

/** A map setting whose entries each keep their origin. */
export function mapSetting(
  key: "env" | "labels" | "annotations" | "sysctls" | "storageOptions" | "logOptions",
  map: Value | undefined,
): Layer[] {
  if (!map || isEmpty(map)) return [];
  const origins: Record<string, Origin> = {};
  for (const [name, { content, origin }] of map.map()) {
    if (content !== null) Object.assign(origins, trace({ [key]: { [name]: content } }, origin).origins);
  }
  return [{ values: { [key]: textMap(map) }, origins: { ...origins, [key]: map.origin } }];
}

/** Leaves out the members that have no value. */
export function textMap(map: Value | undefined): Record<string, string> | undefined {
  const entries = membersOf(map).filter(([, member]) => member.content !== null);
  return entries.length ? Object.fromEntries(entries.map(([key, member]) => [key, member.string()])) : undefined;
}

export function texts(list: Value | undefined): string[] | undefined {
  return list?.list().map((item) => item.string());
}

/** A member that asks for something: one that is not false, zero or empty. */
export function given(owner: Value | undefined, key: string): Value | undefined {
  const member = owner?.get(key);
  return isEmpty(member) ? undefined : member;
}

export function withoutUndefined<T extends object>(values: T): T {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as T;
}

export function readUlimit(name: string, limit: Value): NonNullable<ContainerSettings["ulimits"]> {
  const amount = limit.isMap ? `${limit.get("soft")?.text()}:${limit.get("hard")?.text()}` : limit.text();
  return parseUlimit(`${name}=${amount}`, limit.origin);
}

export function declaration(project: ComposeProject, kind: ResourceKind, key: string): Value {
  const declared = project.resources[kind].get(key);
  if (!declared) throw invalid(`"${kind}.${key}" is not declared`, undefined, `Declare it under "${kind}".`);
  return declared;
}

export function engineName(project: ComposeProject, kind: ResourceKind, key: string): string {
  return declaration(project, kind, key).get("name")?.string() ?? key;
}

export function refusal(value: Value, reason: string, hint?: string): BerthError {
  return cannotHonour(`"${value.path}"`, reason, value.origin, hint);
}

/** Refuses the first of these members that asks for something. */
export function refuseAny(owner: Value | undefined, keys: string[], reason: string): void {
  const found = keys.map((key) => given(owner, key)).find(Boolean);
  if (found) throw refusal(found, reason);
}

/** Warns of each of these members that asks for something. */
export function warnOfAny(owner: Value | undefined, keys: string[], reason: string, { warn }: Context): void {
  for (const { path, origin } of keys.flatMap((key) => given(owner, key) ?? [])) {
    warn({ message: `"${path}" has no effect: ${reason}`, hint: "Remove it to silence this warning.", origin });
  }
}
