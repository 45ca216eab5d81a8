import { join } from "node:path";
import { didYouMean } from "../../blueprint/suggest.ts";
import { BerthError, invalid } from "../../errors.ts";
import type { Value } from "../../sources/value.ts";
import type { Surroundings } from "../../store/surroundings.ts";
import { parseRule } from "../egress/rules.ts";
import { parseSecret } from "../egress/secrets.ts";
import { BUILT_IN } from "./built-in.ts";
import type { AgentProfile } from "./profile.ts";

const FILE_NAME = /^([a-z][a-z0-9-]{0,29})\.toml$/;

const words = (value: Value): string[] => value.list().map((item) => item.string());

/** A list whose items a parser accepts. */
const checked = (check: (text: string, item: Value) => unknown) => (value: Value) => {
  for (const item of value.list()) check(item.string(), item);
  return words(value);
};

const READERS: { [Key in keyof AgentProfile]-?: (value: Value) => AgentProfile[Key] } = {
  npm: words,
  run: words,
  command: words,
  headless(value) {
    if (words(value).some((word) => word.includes("{prompt}"))) return words(value);
    throw value.mismatch('a list with "{prompt}" in it');
  },
  resume: words,
  allow: checked((text, { origin }) => parseRule(text, origin)),
  secrets: checked((text, { origin }) => parseSecret(text, [], origin)),
  env: (value) => value.record((member) => member.text()),
  login(value) {
    if (/^~?\/./.test(value.string())) return value.string();
    throw value.mismatch("a folder that starts with / or ~/");
  },
};

function readProfile(document: Value): Partial<AgentProfile> {
  const keys = Object.keys(READERS);
  return document.record((value, key) => {
    if (keys.includes(key)) return READERS[key as keyof AgentProfile](value);
    throw invalid(`A profile has no "${key}"`, value.origin, didYouMean(key, keys) ?? `It has ${keys.join(", ")}.`);
  });
}

/** Only the user's own folder is looked in: a profile names keys and hosts, which no repository may. */
export async function loadProfile({ host, folders }: Surroundings, name: string): Promise<AgentProfile> {
  const folder = join(folders.config, "agents");
  const own = host.list(folder).flatMap((file) => FILE_NAME.exec(file)?.[1] ?? []);
  const names = [...new Set([...Object.keys(BUILT_IN), ...own])];
  if (!names.includes(name)) {
    const hint = didYouMean(name, names) ?? `Choose from ${names.join(", ")}, or write NAME.toml in ${folder}.`;
    throw new BerthError("usage", `There is no agent profile ${JSON.stringify(name)}`, { hint });
  }
  const origin = { kind: "file", name: join(folder, `${name}.toml`), line: 1, column: 1 } as const;
  const written = own.includes(name)
    ? readProfile((await import("../../sources/toml.ts")).parseToml(host.readText(origin.name), origin))
    : {};
  const base = Object.hasOwn(BUILT_IN, name) ? BUILT_IN[name] : {};
  const env = { ...base?.env, ...written.env };
  const profile = { npm: [], run: [], command: [], allow: [], secrets: [], ...base, ...written, env };
  if (profile.command.length > 0) return profile;
  throw invalid("The profile has no command", origin, 'Add command = ["PROGRAM", "ARGUMENT"].');
}
