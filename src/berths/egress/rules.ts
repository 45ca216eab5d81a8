import { join } from "node:path";
import { CLOSED, type EgressRules, egressFiles } from "../../daemon/egress.ts";
import { BerthError } from "../../errors.ts";
import { SafeMode } from "../../sandbox/egress/safe-mode.ts";
import { checkSecretValue, formatSecret, parseSecret } from "../../sandbox/egress/secrets.ts";
import { lock } from "../../store/lock.ts";
import type { Context } from "../context.ts";
import type { EgressChange } from "./api.ts";
import { rulesFor } from "./presets.ts";

const SECRET_FLAG = { kind: "flag", name: "--secret" } as const;
/** Far more than anyone types, and few enough to check for each connection. */
const MAX_ENTRIES = 1000;

const union = (...lists: string[][]): string[] => [...new Set(lists.flat())];

function without(rules: EgressRules, entry: string, context: Context): EgressRules {
  const isPlain = !entry.includes("@") && !entry.includes("/");
  const spellings = isPlain ? [entry, ...rulesFor(entry, context)] : [entry];
  if (entry.includes("@")) spellings.push(formatSecret(parseSecret(entry)));
  const keep = (list: string[]) => list.filter((one) => !spellings.includes(one));
  const rest = {
    ...rules,
    allow: keep(rules.allow),
    secrets: rules.secrets.filter((secret) => secret.name !== entry && !spellings.includes(formatSecret(secret))),
    allowWrite: keep(rules.allowWrite),
  };
  if (JSON.stringify(rest) !== JSON.stringify(rules)) return rest;
  // Only now, since a host that stops being a forge is opened further, not closed.
  if (rules.forges.includes(entry)) return { ...rules, forges: keep(rules.forges) };
  throw new BerthError("not_found", `The sandbox's rules have no entry ${entry}`, {
    hint: "Give it as `berth egress` lists it. A host may be allowed by a wildcard or a secret.",
  });
}

/** Throws if anything in the change is wrong, or a secret's variable is not set. */
export function changed(before: EgressRules, change: EgressChange, context: Context): EgressRules {
  const rules = (change.remove ?? []).reduce((rest, entry) => without(rest, entry, context), before);
  const secrets = [...rules.secrets];
  for (const text of change.secrets ?? []) {
    const secret = parseSecret(text, secrets, SECRET_FLAG);
    const value = context.env[secret.name];
    if (value === undefined) {
      throw new BerthError("usage", `The variable ${secret.name} is not set, so there is no secret to send`, {
        origin: SECRET_FLAG,
        hint: `Export ${secret.name} on the host first.`,
      });
    }
    checkSecretValue(secret.name, value);
    if (!secrets.some((one) => formatSecret(one) === formatSecret(secret))) secrets.push(secret);
  }
  const after = {
    allow: union(rules.allow, ...(change.allow ?? []).map((entry) => rulesFor(entry, context, change))),
    secrets,
    safeMode: change.safeMode ?? rules.safeMode,
    forges: union(rules.forges, change.forges ?? []),
    allowWrite: union(rules.allowWrite, change.allowWrite ?? []),
  };
  void new SafeMode(after);
  if ([after.allow, secrets, after.forges, after.allowWrite].flat().length <= MAX_ENTRIES) return after;
  throw new BerthError("usage", `A sandbox can have at most ${MAX_ENTRIES} rules`, { hint: "Use *.DOMAIN." });
}

export function rulesOf({ folders }: Context, berthId: string): EgressRules {
  return egressFiles(folders.state, berthId).rules.read() ?? CLOSED;
}

/** Records a change. The daemon takes it up when the berth is next served. */
export async function recordChange(context: Context, berthId: string, change: EgressChange): Promise<EgressRules> {
  const { state } = context.folders;
  const release = await lock(join(state, "locks", `egress-${berthId}`), { signal: change.signal });
  try {
    const rules = changed(rulesOf(context, berthId), change, context);
    if (!change.dryRun) egressFiles(state, berthId).rules.write(rules);
    return rules;
  } finally {
    release();
  }
}
