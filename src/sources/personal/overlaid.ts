import { join, relative } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { readSettings, type Settings, type SettingsContext } from "../../store/settings/settings.ts";
import type { Request, StandIn } from "../source.ts";
import type { Value } from "../value.ts";
import { type Reading, readLocalConfig, withBases } from "./documents.ts";
import { mergeConfigs, without } from "./merge.ts";
import { asSettings } from "./options.ts";

/** A config with all the files that go into it. Each part still holds its variables. */
export interface Overlaid {
  /** The project's own word, with what it extends: all that an image for others may be made from. */
  shared: Value;
  /** `shared` under the local file. */
  merged: Value;
  /** Those two apart, for what the spec merges by rules of its own, such as hooks. A null in the second removes. */
  parts: Value[];
  local?: Value;
  /** Absent if there is no personal layer. */
  settings?: Settings;
}

export interface OverlayInput {
  document: Value;
  /** Absent when flags stand in for a config. */
  configFile?: string;
  hostFolder: string;
  request: Request;
  /** Whose personal layer lies over the config. Without it, or if the request says so, none does. */
  user?: SettingsContext;
  standIn?: StandIn;
}

export function overlaid(
  { document, configFile, hostFolder, request, user, standIn }: OverlayInput,
  reading: Reading,
): Overlaid {
  const shared = withBases(document, reading);
  const plain = { shared, merged: shared, parts: [shared] };
  if (!user || request.personal === false) return plain;
  // A branch has the personal layer of its project, which its containers cannot write.
  const folder = standIn?.project.folder ?? hostFolder;
  const inProject = (path: string) => (isInside(hostFolder, path) ? join(folder, relative(hostFolder, path)) : path);
  const settings = readSettings({ ...user, host: reading.host }, folder, asSettings(request.personal ?? {}));
  const configFolder = inProject(reading.configFolder);
  const local = readLocalConfig(folder, configFile && inProject(configFile), { ...reading, configFolder });
  if (!local) return { ...plain, settings };
  const removed = [...local.map().keys()].filter((key) => !local.get(key));
  return { shared, merged: mergeConfigs(shared, local), parts: [without(shared, removed), local], local, settings };
}
