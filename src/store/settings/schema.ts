import { SETTING_KEYS, settingOf } from "./keys.ts";

interface Table {
  type: "object";
  additionalProperties: false;
  properties: Record<string, object>;
}

const emptyTable = (): Table => ({ type: "object", additionalProperties: false, properties: {} });

/** The JSON Schema of config.toml, or of .berth.toml, which takes fewer keys. */
export function settingsSchema(file: "user" | "project"): object {
  const root = emptyTable();
  for (const key of SETTING_KEYS) {
    const { kind, initial, about, project } = settingOf(key);
    if (file === "project" && project === "none") continue;
    const names = key.split(".");
    const table = names.slice(0, -1).reduce((outer, name) => {
      outer.properties[name] ??= emptyTable();
      return outer.properties[name] as Table;
    }, root);
    table.properties[names.at(-1) ?? key] = { description: about, ...kind.schema, default: initial };
  }
  const title = file === "user" ? "Berth's config.toml" : "A project's .berth.toml";
  return { $schema: "http://json-schema.org/draft-07/schema#", title, ...root };
}
