import { didYouMean } from "../../blueprint/suggest.ts";
import type { Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { Environment } from "../../sources/host.ts";
import { SETTING_KEYS, type SettingKey, variableOf } from "./keys.ts";
import type { LayerName } from "./layers.ts";
import type { Settings } from "./settings.ts";

export interface SettingReport {
  /** Null if it is unset. */
  value: unknown;
  /** The strongest layer that sets it. */
  source: LayerName | "default";
  origin: Origin;
  /** Every layer that sets it, weakest first. */
  layers: { source: LayerName; origin: Origin; value: unknown }[];
}

export function reportSetting(settings: Settings, key: SettingKey): SettingReport {
  const layers = settings
    .given(key)
    .map(({ layer, written, value }) => ({ source: layer, origin: written.origin, value }));
  return {
    value: settings.get(key) ?? null,
    source: layers.at(-1)?.source ?? "default",
    origin: settings.origin(key),
    layers,
  };
}

/** Only those that are close to a setting's: other programs, and Berth itself, have more that start the same. */
export function misspeltVariables(env: Environment): Warning[] {
  const known = SETTING_KEYS.map((key) => variableOf(key).slice("BERTH_".length));
  return Object.keys(env).flatMap((name) => {
    const rest = /^BERTH_(.+)/.exec(name)?.[1];
    const hint = rest && !known.includes(rest) && didYouMean(rest, known)?.replace('"', '"BERTH_');
    return hint ? { message: `${name} is not a setting, and has no effect`, hint } : [];
  });
}
