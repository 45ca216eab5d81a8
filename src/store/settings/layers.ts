import { dirname } from "node:path";
import { BerthError, invalid, type Origin } from "../../errors.ts";
import type { Environment, Host } from "../../sources/host.ts";
import { parseToml } from "../../sources/toml.ts";
import { Value } from "../../sources/value.ts";
import { isSettingKey, SETTING_KEYS, type SettingKey, settingOf, unknownSetting, variableOf } from "./keys.ts";
import type { Anchor, Kind } from "./kinds.ts";

export type LayerName = "user" | "project" | "variable" | "flag";

/** What one layer says of one key. */
export interface Given {
  layer: LayerName;
  /** As it is written, with the place of each part. */
  written: Value;
  anchor: Anchor;
  value: unknown;
}

export type Layer = Map<SettingKey, Given>;

function given(layer: LayerName, key: SettingKey, written: Value, anchor: Anchor): Given {
  return { layer, written, anchor, value: settingOf(key).kind.read(written, anchor) };
}

function* entriesOf(table: Value): Generator<[SettingKey, Value]> {
  for (const member of table.map().values()) {
    const { path, origin } = member;
    if (isSettingKey(path)) yield [path, member];
    else if (member.isMap && (member.map().size > 0 || SETTING_KEYS.some((key) => key.startsWith(`${path}.`))))
      yield* entriesOf(member);
    else throw unknownSetting(path, origin);
  }
}

const lastParsed = new Map<string, { text: string; table: Value }>();
const MAX_PARSED = 16;

/** One command asks for its settings several times. A long-lived client still sees each change of the text. */
function parsed(file: string, text: string): Value {
  const last = lastParsed.get(file);
  if (last?.text === text) return last.table;
  const table = parseToml(text, { kind: "file", name: file });
  if (lastParsed.size >= MAX_PARSED) lastParsed.clear();
  lastParsed.set(file, { text, table });
  return table;
}

export function fileLayer(layer: "user" | "project", file: string, host: Host): Layer {
  if (!host.kind(file)) return new Map();
  const anchor = { home: host.home, folder: dirname(file) };
  const entries = [...entriesOf(parsed(file, host.readText(file)))];
  return new Map(
    entries.map(([key, written]) => {
      if (layer === "project" && settingOf(key).project === "none") {
        const hint = `Remove it here. It is each user's to choose, with \`berth settings set ${key} …\`.`;
        throw invalid(`A project may not set "${key}"`, written.origin, hint);
      }
      return [key, given(layer, key, written, anchor)];
    }),
  );
}

function structured(text: string, origin: Origin): unknown {
  try {
    return JSON.parse(text);
  } catch {
    try {
      return parseToml(`value = ${text}`, origin).get("value")?.toJSON();
    } catch (error) {
      if (!(error instanceof BerthError)) throw error;
      throw invalid(`${text} is neither JSON nor TOML`, origin, 'Write a list as ["a", "b"], a table as {a = "b"}.');
    }
  }
}

/** A value as a variable or the command line gives it: plain text, or JSON or TOML for a list or a table. */
export function valueFromText(kind: Kind<unknown>, text: string, origin: Origin, path: string): Value {
  // A port may start with an IPv6 address, in brackets.
  const isCompound =
    /array|object/.test(String(kind.schema.type)) && /^\s*[[{]/.test(text) && !/^\[[\da-f:]+\]:/i.test(text);
  return Value.from(isCompound ? structured(text, origin) : (kind.fromText?.(text) ?? text), origin, path);
}

/** An empty variable counts as unset. */
export function variableLayer(env: Environment, anchor: Anchor): Layer {
  const layer: Layer = new Map();
  for (const key of SETTING_KEYS) {
    const name = variableOf(key);
    const text = env[name];
    if (!text) continue;
    layer.set(
      key,
      given("variable", key, valueFromText(settingOf(key).kind, text, { kind: "flag", name }, key), anchor),
    );
  }
  return layer;
}

/** The others are named for their key: `home.volume` is --home-volume. */
const FLAGS: Partial<Record<SettingKey, string>> = {
  features: "--feature",
  env_files: "--env-file",
  "dotfiles.repository": "--dotfiles",
};

export function flagLayer(flags: Partial<Record<SettingKey, unknown>>, anchor: Anchor): Layer {
  return new Map(
    SETTING_KEYS.filter((key) => flags[key] !== undefined).map((key) => {
      const origin = { kind: "flag", name: FLAGS[key] ?? `--${key.replace(/[._]/g, "-")}` } as const;
      return [key, given("flag", key, Value.from(flags[key], origin, key), anchor)];
    }),
  );
}
