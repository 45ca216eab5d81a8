import { readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { tomlTree } from "../../sources/toml.ts";
import { Value } from "../../sources/value.ts";
import { writeAtomically } from "../files.ts";
import { editToml } from "./edit-toml.ts";
import { type SettingKey, type SettingValue, settingOf } from "./keys.ts";
import { type SettingsContext, userSettingsFile } from "./settings.ts";

/** Sets or removes whatever `path` names in config.toml, so that even a misspelt key can go. Says if that changed it. */
export function editSettings(context: SettingsContext, path: string[], value: unknown, dryRun = false): boolean {
  const { host } = context;
  const origin = { kind: "file", name: userSettingsFile(context) } as const;
  // People keep the file in a dotfiles repo, behind a link.
  const file = host.realPath(origin.name);
  const exists = host.kind(file) !== undefined;
  const before = exists ? host.readText(origin.name) : "";
  const after = editToml(before, origin, path, value);
  if (after === before || after === `${before}\n`) return false;
  tomlTree(after, origin);
  const hasReturns = exists && readFileSync(file).includes("\r");
  const mode = exists ? statSync(file).mode & 0o777 : undefined;
  if (!dryRun) writeAtomically(file, hasReturns ? after.replaceAll("\n", "\r\n") : after, mode);
  return true;
}

/** Sets a key in the user's config.toml, or with `undefined` removes it. Comments and all other keys stay. */
export function writeSetting<Key extends SettingKey>(
  context: SettingsContext,
  key: Key,
  value: SettingValue<Key> | undefined,
): void {
  const anchor = { home: context.host.home, folder: dirname(userSettingsFile(context)) };
  if (value !== undefined) settingOf(key).kind.read(Value.from(value, { kind: "flag", name: key }, key), anchor);
  editSettings(context, key.split("."), value);
}
