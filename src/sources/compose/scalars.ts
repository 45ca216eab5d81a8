import { invalid } from "../../errors.ts";
import { hostPath } from "../docker-flags/context.ts";
import { cut } from "../docker-flags/fields.ts";
import { parseBytes, parseDurationMs } from "../docker-flags/units.ts";
import type { Scalar, Value } from "../value.ts";
import { byContent, type Context, listOf, mapMembers, mapOf, nullable, type Shape, spelled } from "./shape.ts";

export function scalar(read: (value: Value, context: Context) => Scalar): Shape {
  return { read: (value, context) => value.with(read(value, context)) };
}

export const string = scalar((value) => {
  if (typeof value.content === "string") return value.content;
  const hint = value.isMap ? 'If it is text that holds ": ", put it in quotes.' : "Write one value, in quotes.";
  throw value.mismatch("a string", hint);
});

/** A string that may be written as a number or a boolean. */
export const text = scalar((value) => value.text());
export const strings = listOf(string, byContent);
export const oneOf = (...choices: string[]): Shape => scalar((value) => value.oneOf(choices));

// Interpolation gives only strings, so each other type also takes its spelling as a string.
export const boolean = scalar((value) => {
  if (typeof value.content !== "string") return value.boolean();
  if (/^(true|y|yes|on)$/i.test(value.content)) return true;
  if (/^(false|n|no|off)$/i.test(value.content)) return false;
  throw value.mismatch("true or false");
});

export const number = scalar((value) => {
  const isNumeric = typeof value.content === "string" && /^[-+]?(\d+(\.\d*)?|\.\d+)$/.test(value.content);
  return isNumeric ? Number(value.content) : value.number();
});

export function integer(least = 0, most = Number.MAX_SAFE_INTEGER): Shape {
  return scalar((value) => {
    const found = typeof value.content !== "object" && /^[-+]?\d+$/.test(value.text()) && Number(value.content);
    if (found !== false && found >= least && found <= most) return found;
    const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
    throw value.mismatch(`a whole number ${range}`);
  });
}

/** A number as YAML read it, or a string in octal. */
export const fileMode = scalar((value) => {
  const { content } = value;
  const mode = typeof content === "string" && /^(0o)?[0-7]+$/.test(content) ? `0o${content.replace("0o", "")}` : "";
  if (mode) return Number(mode);
  if (typeof content === "number" && Number.isInteger(content) && content >= 0) return content;
  throw value.mismatch("a file mode such as 0440");
});

function hidingZero(shape: Shape, zero: string): Shape {
  return { ...shape, print: (value) => (value.content === zero ? undefined : value.content) };
}

/** Its long form is the count of bytes, as a string. */
export const bytes = hidingZero(
  scalar((value) => String(parseBytes(value.text(), value.origin))),
  "0",
);

/** As Go prints a duration. */
function formatDuration(ms: number): string {
  const round = (amount: number) => Number(amount.toFixed(9));
  if (ms === 0) return "0s";
  if (ms < 0.001) return `${round(ms * 1e6)}ns`;
  if (ms < 1) return `${round(ms * 1000)}µs`;
  if (ms < 1000) return `${ms}ms`;
  const [hours, minutes] = [Math.floor(ms / 3_600_000), Math.floor(ms / 60_000) % 60];
  return `${hours ? `${hours}h` : ""}${hours || minutes ? `${minutes}m` : ""}${round((ms % 60_000) / 1000)}s`;
}

export const duration = scalar((value) => formatDuration(parseDurationMs(value.text(), value.origin)));
export const durationOrNone = hidingZero(duration, "0s");

/** A count of microseconds, or a duration. */
export const microseconds = spelled(integer(-1), (value) =>
  /[a-z]$/.test(value.text()) ? value.with(Math.round(parseDurationMs(value.text(), value.origin) * 1000)) : value,
);

/** An absolute path stays as it was written, also one of Windows. */
export function absolute(path: string, context: Context): string {
  return /^(\/|\\\\|[a-z]:[\\/])/i.test(path) ? path : hostPath(path, context);
}

export const path = scalar((value, context) => {
  if (value.string() !== "") return absolute(value.string(), context);
  throw invalid(`"${value.path}" is empty`, value.origin, "Name a path. If it comes from a variable, set that.");
});

/** A path that is mounted. An empty one, as an unset variable leaves it, is the project's folder to Compose. */
export const mountedPath = scalar((value, context) => {
  if (value.string() === "") {
    const message = `"${value.path}" is empty, so it means ${context.folder}`;
    context.warn({ message, hint: "Name a path. If it comes from a variable, set that.", origin: value.origin });
  }
  return absolute(value.string(), context);
});

export function isUrl(location: string): boolean {
  return /^([a-z][\w+.-]*:\/\/|github\.com\/|git@)/i.test(location);
}

/** Rewrites a list of `KEY=VALUE` as an object. A bare `KEY` is null. */
function pairsAsMap(value: Value): Value {
  if (value.isMap) return value;
  if (!value.isList) throw value.mismatch("an object, or a list of KEY=VALUE");
  const members = new Map<string, Value>();
  for (const item of value.list()) {
    if (typeof item.content !== "string")
      throw item.mismatch("KEY=VALUE", 'Write "- KEY=VALUE" or, with no dash, "KEY: VALUE".');
    const [key, content = null] = cut(item.content, "=");
    if (key) members.set(key, item.with(content));
    else if (content !== null) throw item.mismatch("KEY=VALUE");
  }
  return value.with(members);
}

export const pairsOf = (shape: Shape): Shape => spelled(mapOf(shape), pairsAsMap);

/** Pairs in which a key without a value asks for the variable of that name. */
export const variables = pairsOf(nullable(text));

/** Pairs in which a key without a value is empty. */
export const dictionary = spelled(mapOf(text), (value) =>
  mapMembers(pairsAsMap(value), (member) => member.with(member.content ?? "")),
);

export function checkName(name: string, member: Value): void {
  if (/^[\w.-]+$/.test(name) && name !== "__proto__") return;
  throw invalid(`"${name}" cannot be a name`, member.origin, 'Use only letters, digits, "_", "." and "-".');
}

/** An object by name that may be written as a list of names, each of which then stands for `data`. */
export function namesOr(shape: Shape, data: (item: Value) => Value): Shape {
  return spelled(mapOf(shape, checkName), (value) => {
    if (value.isMap) return value;
    return value.with(new Map(value.list().map((item) => [item.string(), data(item)])));
  });
}
