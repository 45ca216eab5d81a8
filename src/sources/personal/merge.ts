import { canonicalJson } from "../../blueprint/hash.ts";
import { STAGES } from "../../blueprint/session.ts";
import type { Value } from "../value.ts";

/** A command is one thing, whatever its shape. */
const WHOLE = new Set<string>(STAGES);
/** Their words mean something only in order, repeats included. */
const ARGUMENTS = new Set(["runArgs", "build.options"]);
/** Here a null is a value: it takes a variable away. */
const KEEPS_NULL = /^(remoteEnv|customizations\..*)$/;

function mergeLists(below: Value[], above: Value[], path: string): Value[] {
  if (ARGUMENTS.has(path)) return [...below, ...above];
  return [...new Map([...below, ...above].map((item) => [canonicalJson(item.toJSON()), item])).values()];
}

function merge(below: Value | undefined, above: Value): Value {
  const { path } = above;
  if (!below || WHOLE.has(path)) return above;
  if (path === "dockerComposeFile" || (below.isList && above.isList))
    return above.with(mergeLists(below.items(), above.items(), path));
  if (!below.isMap || !above.isMap) return above;
  const members = new Map(below.map());
  for (const [key, member] of above.map()) {
    if (member.content === null && !KEEPS_NULL.test(path)) members.delete(key);
    else members.set(key, merge(members.get(key), member));
  }
  return above.with(members);
}

export function without(object: Value, keys: readonly string[]): Value {
  return object.with(new Map([...object.map()].filter(([key]) => !keys.includes(key))));
}

/** One config over another: objects merge by key, lists are joined, null removes, and the rest is replaced. */
export function mergeConfigs(below: Value, above: Value): Value {
  const build = above.get("build");
  const hasDockerfile = above.get("dockerFile") ?? build?.get("dockerfile") ?? build?.get("dockerFile");
  const replaced = hasDockerfile
    ? ["image", "dockerFile"]
    : above.get("image")
      ? ["build", "dockerFile", "context"]
      : [];
  return merge(without(below, replaced), above);
}
