import { dirname } from "node:path";
import type { CopyRule } from "../../blueprint/personal.ts";
import { didYouMean } from "../../blueprint/suggest.ts";
import type { Warning } from "../../events.ts";
import { expandPath } from "../../store/settings/kinds.ts";
import { at } from "../devcontainer/document.ts";
import { substitute, type Variables } from "../devcontainer/variables.ts";
import type { Host } from "../host.ts";
import type { Value } from "../value.ts";

const FIELDS = ["source", "target", "override", "owner", "group", "permissions"];
const MODE = /^([0-7]{3,4}|[ugoa]*([-+=][rwxXstugo]*)+(,[ugoa]*([-+=][rwxXstugo]*)+)*)$/;

export interface CopyContext {
  host: Host;
  variables: Variables;
  /** Where a relative source starts, if no file holds the rule. */
  folder: string;
  warn(warning: Warning): void;
}

/** One without a default that is unset or empty, which would turn `${localEnv:DIR}/.` into the whole host. */
function missingVariable(source: string, { variables }: CopyContext): string | undefined {
  const names = [...source.matchAll(/\$\{(?:localEnv|env):([^:}]+)\}/g)].map(([, name = ""]) => name);
  return names.find((name) => !variables.localEnv(name));
}

function readOwner(rule: Value, { warn }: CopyContext): string | undefined {
  const [owner, group] = [rule.get("owner"), rule.get("group")];
  if (owner && group) return `${owner.text()}:${group.text()}`;
  const lone = owner ?? group;
  const message = `"${lone?.path}" has no effect without "${owner ? "group" : "owner"}"`;
  if (lone) warn({ message, origin: lone.origin, hint: "Give both." });
  return undefined;
}

function readPermissions(value: Value | undefined): string | undefined {
  if (value && (typeof value.content !== "string" || !MODE.test(value.content)))
    throw value.mismatch('a mode in quotes, such as "600" or "u+x"');
  return value?.string();
}

/** A rule in dev-code's shape, still with its variables. As there, one that cannot be followed is skipped. */
export function readCopyRule(written: Value, context: CopyContext): CopyRule[] {
  const { host, variables, warn } = context;
  const { origin } = written;
  for (const [key, member] of written.map()) {
    const hint = didYouMean(key, FIELDS) ?? `A rule has ${FIELDS.join(", ")}.`;
    if (!FIELDS.includes(key)) warn({ message: `"${member.path}" has no effect`, origin: member.origin, hint });
  }
  const skip = (why: string, hint: string): CopyRule[] => {
    warn({ message: `"${written.path}" is skipped: ${why}`, origin, hint });
    return [];
  };
  const unset = missingVariable(written.get("source")?.string() ?? "", context);
  if (unset) return skip(`${unset} is not set`, `Set it, or give it a default as \${localEnv:${unset}:PATH}.`);
  const rule = substitute(written, variables);
  const [source, target] = [rule.get("source")?.string(), rule.get("target")?.string()];
  if (!source || !target) return skip(`it has no "${source ? "target" : "source"}"`, "Add one.");
  const folder = origin.kind === "file" ? dirname(origin.name) : context.folder;
  return [
    {
      source: expandPath(source, { home: host.home, folder }),
      contents: source.endsWith("/."),
      target,
      override: rule.get("override")?.boolean() ?? false,
      owner: readOwner(rule, context),
      permissions: readPermissions(rule.get("permissions")),
      origin: at(written),
    },
  ];
}

export function devCodeRules(document: Value): Value[] {
  return document.get("customizations")?.get("dev-code")?.get("cp")?.list() ?? [];
}
