import type { FeatureOptions, FeatureRequest } from "../../blueprint/image.ts";
import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { Value } from "../../sources/value.ts";

/** The variable in which install.sh finds an option, by the spec's rule. */
export function variableOf(option: string): string {
  return option
    .replace(/\W/g, "_")
    .replace(/^[\d_]+/, "_")
    .toUpperCase();
}

function scalarOf(value: Value): FeatureOptions[string] {
  return typeof value.content === "object" ? value.text() : value.content;
}

const declaredIn = (manifest: Value): Map<string, Value> => manifest.get("options")?.map() ?? new Map();

/** The Features that a manifest's `dependsOn` asks for. */
export function dependenciesOf(manifest: Value): FeatureRequest[] {
  return [...(manifest.get("dependsOn")?.map() ?? [])].map(([id, value]) => {
    const version: FeatureOptions = typeof value.content === "string" ? { version: value.content } : {};
    return { id, origin: value.origin, options: value.isMap ? value.record(scalarOf) : version };
  });
}

export function optionsWithDefaults({ id, options, origin }: FeatureRequest, manifest: Value): FeatureOptions {
  const defaults = [...declaredIn(manifest)].flatMap(([name, option]) => {
    const value = option.get("default");
    return value ? [[name, scalarOf(value)] as const] : [];
  });
  const all = { ...Object.fromEntries(defaults), ...options };
  for (const [name, value] of Object.entries(all)) {
    if (name !== "" && !String(value).includes("\0")) continue;
    const hint = "An option needs a name, and its value cannot hold a NUL character.";
    throw invalid(`The option "${name}" of the Feature ${id} cannot be passed to its script`, origin, hint);
  }
  return all;
}

function choicesOf(option: Value): string[] | undefined {
  if (option.get("type")?.content === "boolean") return ["true", "false"];
  return option
    .get("enum")
    ?.list()
    .map((choice) => choice.text());
}

/** Options that the Feature does not declare, and values that it does not list. They are passed on all the same. */
export function optionWarnings({ id, options, origin }: FeatureRequest, manifest: Value): Warning[] {
  const declared = declaredIn(manifest);
  const names = [...declared.keys()];
  const byVariable = new Map([...declared].map(([name, option]) => [variableOf(name), option]));
  return Object.entries(options).flatMap(([name, value]) => {
    const option = byVariable.get(variableOf(name));
    if (!option) {
      // `"id": "latest"` is the old way to ask for a Feature as it comes.
      if (name === "version" && value === "latest") return [];
      const known = names.length > 0 ? `Its options are ${names.join(", ")}.` : "It has no options.";
      return { message: `The Feature ${id} has no option "${name}"`, hint: didYouMean(name, names) ?? known, origin };
    }
    const choices = choicesOf(option);
    if (!choices || choices.includes(String(value))) return [];
    const hint = didYouMean(String(value), choices) ?? `Use one of ${choices.join(", ")}.`;
    return {
      message: `The Feature ${id} does not list ${JSON.stringify(value)} for its option "${name}"`,
      hint,
      origin,
    };
  });
}
