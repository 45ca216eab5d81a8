import { valid } from "semver";
import { CONTAINER_STAGES } from "../../blueprint/session.ts";
import { invalid } from "../../errors.ts";
import type { Task } from "../../events.ts";
import { FEATURE_KEYS, unknownKeys } from "../../sources/devcontainer/keys.ts";
import { readHook } from "../../sources/devcontainer/session.ts";
import type { Value } from "../../sources/value.ts";
import { dependenciesOf, variableOf } from "../features/options.ts";
import { parseSource } from "../features/source.ts";

const TEXTS = ["id", "version", "name", "description", "documentationURL", "licenseURL", "entrypoint", "currentId"];
const SWITCHES = ["init", "privileged", "deprecated"];
const LISTS = ["keywords", "capAdd", "securityOpt", "installsAfter", "legacyIds"];
const KEYS = [...FEATURE_KEYS, ...TEXTS, ...SWITCHES, ...LISTS, "$schema", "options", "containerEnv", "dependsOn"];
const OPTION_KEYS = ["type", "default", "description", "enum", "proposals"];

export const ID_RULE = "letters and digits, with dots, dashes or underscores between them";

/** An id names a folder, an archive and, in lower case, a repository. */
export function isFeatureId(text: string): boolean {
  return text.length <= 128 && /^[a-z0-9]+((\.|__?|-+)[a-z0-9]+)*$/i.test(text);
}

/** Without a leading "v", and without build metadata, which a tag cannot hold. */
export function isVersion(text: string): boolean {
  return valid(text) === text;
}

function required(manifest: Value, key: string): Value {
  const member = manifest.get(key);
  if (member?.string()) return member;
  throw invalid(`The Feature has no "${key}"`, member?.origin ?? manifest.origin, 'Set "id", "version" and "name".');
}

function checkId(id: Value): string {
  if (!isFeatureId(id.string())) throw id.mismatch(ID_RULE, 'Use an id such as "my-tool".');
  return id.string();
}

/** Published Features bend these rules and still install, so a doubtful default is only a warning. */
function checkOption(option: Value, warn: Task["warn"]): void {
  const type = option.get("type")?.oneOf(["string", "boolean"]);
  if (!type) throw invalid(`"${option.path}" has no "type"`, option.origin, 'Set it to "string" or "boolean".');
  option.get("description")?.string();
  const [choices] = ["enum", "proposals"].map((key) =>
    option
      .get(key)
      ?.list()
      .map((choice) => choice.text()),
  );
  unknownKeys(option, OPTION_KEYS).forEach(warn);

  const fallback = option.get("default");
  const doubt = (problem: string, hint: string) =>
    warn({ message: `"${option.path}" ${problem}`, hint, origin: (fallback ?? option).origin });
  if (!fallback) doubt("has no default", 'Set "default".');
  else if (choices && !choices.includes(fallback.text()))
    doubt('has a default that is not in its "enum"', "Add it there, or choose another default.");
  else if (typeof fallback.content !== type)
    doubt(`has the default ${fallback.text()}, which is not a ${type}`, 'Change the default or the "type".');
}

function checkOptions(options: Map<string, Value>, warn: Task["warn"]): void {
  const owners = new Map<string, string>();
  for (const [name, option] of options) {
    checkOption(option, warn);
    const variable = variableOf(name);
    const other = owners.get(variable);
    if (other !== undefined) {
      const message = `The options "${other}" and "${name}" both reach the script as $${variable}`;
      throw invalid(message, option.origin, "Rename one of them.");
    }
    owners.set(variable, name);
  }
}

function checkMount(mount: Value): void {
  if (typeof mount.content === "string") return;
  mount.get("source")?.string();
  if (mount.get("type")?.oneOf(["bind", "volume"]) && mount.get("target")?.string()) return;
  throw invalid(`"${mount.path}" needs a "type" and a "target"`, mount.origin, "Set both.");
}

/** Checks a devcontainer-feature.json as strictly as publishing it calls for. */
export function checkManifest(manifest: Value, warn: Task["warn"]): { id: string; version: string } {
  for (const key of TEXTS) manifest.get(key)?.string();
  for (const key of SWITCHES) manifest.get(key)?.boolean();
  for (const key of LISTS) for (const item of manifest.get(key)?.list() ?? []) item.string();
  for (const stage of CONTAINER_STAGES) readHook(manifest, stage);
  manifest.get("customizations")?.map();
  manifest.get("mounts")?.list().forEach(checkMount);
  manifest.get("legacyIds")?.list().forEach(checkId);

  const id = checkId(required(manifest, "id"));
  const version = required(manifest, "version");
  if (!isVersion(version.string())) throw version.mismatch("a version such as 1.0.0");
  required(manifest, "name");
  checkOptions(manifest.get("options")?.map() ?? new Map(), warn);
  for (const { id: other, origin } of dependenciesOf(manifest)) {
    if (parseSource(other, origin, "/").kind !== "local") continue;
    const hint = "Publish that Feature too, and name it by its registry.";
    throw invalid(`A packaged Feature cannot depend on the local path ${other}`, origin, hint);
  }
  unknownKeys(manifest, KEYS).forEach(warn);
  return { id, version: version.string() };
}
