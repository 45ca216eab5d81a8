import type { FeatureOptions } from "../../blueprint/image.ts";
import { variableOf } from "../../images/features/options.ts";
import type { Value } from "../../sources/value.ts";

function otherValue(option: Value, random: () => number): string | boolean | undefined {
  const fallback = option.get("default")?.text();
  if (option.get("type")?.content === "boolean") return fallback !== "true";
  const choices = ((option.get("enum") ?? option.get("proposals"))?.list() ?? []).map((choice) => choice.text());
  const others = choices.filter((choice) => choice !== (fallback || choices[0]));
  return others[Math.floor(random() * others.length)] ?? choices[0];
}

/**
 * Options that differ from the defaults wherever the manifest lists another value, and the variables that tell
 * duplicate.sh of both: `NAME` and `NAME__DEFAULT`.
 */
export function duplicateOptions(
  manifest: Value,
  random: () => number,
): { options: FeatureOptions; env: Record<string, string> } {
  const options: FeatureOptions = {};
  const env: Record<string, string> = {};
  for (const [name, option] of manifest.get("options")?.map() ?? []) {
    const [other, fallback] = [otherValue(option, random), option.get("default")];
    if (other !== undefined) [options[name], env[variableOf(name)]] = [other, String(other)];
    if (fallback) env[variableOf(`${name}__DEFAULT`)] = fallback.text();
  }
  return { options, env };
}
