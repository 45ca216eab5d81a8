import { join } from "node:path";
import { didYouMean } from "../../blueprint/suggest.ts";
import { BerthError } from "../../errors.ts";
import type { Host } from "../host.ts";
import { parseJsonc } from "../jsonc.ts";
import type { Value } from "../value.ts";
import type { Template } from "./find.ts";

export const TEMPLATE_MANIFEST = "devcontainer-template.json";

export interface TemplateOption {
  description?: string;
  default: string;
  /** The only values that it takes. */
  allowed?: string[];
  proposals: string[];
}

export interface Manifest {
  description?: string;
  options: Map<string, TemplateOption>;
  optionalPaths: string[];
}

/** A value, and whether the template's author wrote it. */
export type OptionValues = Map<string, { text: string; authored: boolean }>;

const texts = (list: Value | undefined) => list?.list().map((item) => item.text());

function readOption(option: Value): TemplateOption {
  return {
    description: option.get("description")?.text(),
    default: option.get("default")?.text() ?? "",
    allowed: option.get("type")?.content === "boolean" ? ["true", "false"] : texts(option.get("enum")),
    proposals: texts(option.get("proposals")) ?? [],
  };
}

/** Undefined for a template that is only a config. */
export function readManifest({ root }: Template, host: Host): Manifest | undefined {
  const file = join(root, TEMPLATE_MANIFEST);
  if (host.kind(file) !== "file") return undefined;
  const manifest = parseJsonc(host.readText(file), { kind: "file", name: file });
  return {
    description: (manifest.get("description") ?? manifest.get("name"))?.text(),
    options: new Map(Object.entries(manifest.get("options")?.record(readOption) ?? {})),
    optionalPaths: texts(manifest.get("optionalPaths")) ?? [],
  };
}

export function optionValues(
  template: Template,
  manifest: Manifest | undefined,
  given: Record<string, string> = {},
): OptionValues {
  const options = manifest?.options ?? new Map<string, TemplateOption>();
  for (const [id, text] of Object.entries(given)) {
    const option = options.get(id);
    if (!option) {
      const hint = didYouMean(id, options.keys()) ?? `It has ${[...options.keys()].join(", ") || "none"}.`;
      throw new BerthError("usage", `The template ${template.name} has no option "${id}"`, { hint });
    }
    if (option.allowed && !option.allowed.includes(text)) {
      const hint = `Use one of ${option.allowed.join(", ")}.`;
      throw new BerthError("usage", `The option ${id} of ${template.name} cannot be "${text}"`, { hint });
    }
  }
  return new Map(
    [...options].map(([id, { default: usual, allowed = [], proposals }]) => {
      const text = (Object.hasOwn(given, id) ? given[id] : undefined) ?? usual;
      return [id, { text, authored: [usual, ...allowed, ...proposals].includes(text) }];
    }),
  );
}
