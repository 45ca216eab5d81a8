import type { ContainerSettings } from "../../blueprint/container.ts";
import type { Traced } from "../../blueprint/layers.ts";
import type { Personal } from "../../blueprint/personal.ts";
import type { Value } from "../value.ts";
import { type LayerContext, nixLayers, settingLayers } from "./container.ts";
import { readExtras, sourceNames } from "./extras.ts";
import { settingFeatures } from "./features.ts";

/** What the user's settings add to a config. */
export interface PersonalLayer {
  /** From files of settings. These lie under the local config, which is more particular. */
  lasting: Traced<ContainerSettings>[];
  /** From variables and flags, which lie over it. */
  passing: Traced<ContainerSettings>[];
  features: Map<string, Value>;
  extras: Omit<Personal, "metadata">;
}

/** `document` is the config with its local file merged in, and still holds its variables. */
export function readPersonalLayer(
  document: Value,
  local: Value | undefined,
  configFolder: string,
  context: LayerContext,
): PersonalLayer {
  const lasting = [...nixLayers(context), ...settingLayers("user", context), ...settingLayers("project", context)];
  const passing = [...settingLayers("variable", context), ...settingLayers("flag", context)];
  const sources = [...sourceNames(context), ...(local ? [local.origin.name] : [])];
  return {
    lasting,
    passing,
    features: settingFeatures(document, configFolder, context),
    extras: { ...readExtras(document, context), sources },
  };
}
