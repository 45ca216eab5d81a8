import { expandPath } from "../../store/settings/kinds.ts";
import { substitute } from "../devcontainer/variables.ts";
import type { Value } from "../value.ts";
import { type LayerContext, needsImage } from "./container.ts";
import { isPathLike } from "./options.ts";
import { rebaseFeature } from "./rebase.ts";

const withoutVersion = (id: string): string => id.toLowerCase().replace(/(@sha\d+:\w+|:[\w.-]+)$/, "");

/** The settings' Features, but for those that the config names itself in any version, even to turn them off. */
export function settingFeatures(config: Value, configFolder: string, context: LayerContext): Map<string, Value> {
  const found = new Map<string, [id: string, options: Value]>();
  for (const { layer, written, anchor } of context.settings.given("features")) {
    for (const [name, options] of substitute(written, context.variables).map()) {
      const id = isPathLike(name) ? rebaseFeature("./", expandPath(name, anchor), configFolder) : name;
      const isTurnedOff = layer === "project" && found.get(withoutVersion(id))?.[1].content === false;
      if (!isTurnedOff) found.set(withoutVersion(id), [id, options]);
    }
  }
  for (const id of config.get("features")?.map().keys() ?? []) found.delete(withoutVersion(id));
  const wanted = [...found.values()].filter(([, options]) => options.content !== false);
  return new Map(wanted.filter(([, { path, origin }]) => !needsImage(`"${path}"`, origin, context)));
}
