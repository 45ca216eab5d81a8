import { invalid, type Origin } from "../errors.ts";
import { interpolate, type Variables } from "./compose/interpolate.ts";
import { locator } from "./text.ts";
import { Value } from "./value.ts";

const ESCAPES: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v", $: "$$" };

function unescapeDoubleQuoted(text: string): string {
  return text.replace(/\\(0[0-3][0-7]{2}|[abfnrtv$"\\])/g, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(Number.parseInt(code, 8)) : (ESCAPES[code] ?? code),
  );
}

function endOfLine(text: string, from: number): number {
  const end = text.indexOf("\n", from);
  return end === -1 ? text.length : end;
}

function readValue(text: string, start: number, variables: Variables, origin: Origin): [value: string, end: number] {
  const quote = text[start];
  if (quote !== '"' && quote !== "'") {
    const end = endOfLine(text, start);
    const [bare = ""] = text.slice(start, end).split(" #", 1);
    return [interpolate(bare.trimEnd(), variables, origin), end];
  }
  let end = start + 1;
  while (end < text.length && text[end] !== quote) end += text[end] === "\\" ? 2 : 1;
  if (end >= text.length) throw invalid("A quoted value is not closed", origin, `End it with ${quote}.`);
  const quoted = text.slice(start + 1, end);
  if (quote === "'") return [quoted.replaceAll("\\'", "'"), end + 1];
  return [interpolate(unescapeDoubleQuoted(quoted), variables, origin), end + 1];
}

/**
 * Adds a file in Compose's dotenv syntax to `values`. A variable in it is looked up in `outer` first, then in
 * `values` so far. A name without a value takes it from `outer`.
 */
export function parseDotenv(
  text: string,
  file: Origin,
  outer: Variables,
  values = new Map<string, Value>(),
): Map<string, Value> {
  const locate = locator(text, file);
  const variables = { ...outer, lookup: (name: string) => outer.lookup(name) ?? values.get(name)?.string() };
  const assignment = /(?:export[^\S\n]+)?([\p{L}\p{N}_.[\]-]*)[^\S\n]*([=:][^\S\n]*)?/uy;
  for (let at = 0; at < text.length; ) {
    if (/[\s#]/.test(text.charAt(at))) {
      at = text[at] === "#" ? endOfLine(text, at) : at + 1;
      continue;
    }
    const origin = locate(at);
    assignment.lastIndex = at;
    const [head = "", name, separator] = assignment.exec(text) ?? [];
    at += head.length;
    if (!name || (!separator && at !== endOfLine(text, at))) {
      // The line is not quoted in the message: it may hold a secret.
      const hint = "Write NAME=VALUE, with a name of letters, digits, _, . and -. Start a comment with #.";
      throw invalid("This line does not set a variable", name ? locate(at) : origin, hint);
    }
    const [value, end] = separator ? readValue(text, at, variables, origin) : [outer.lookup(name), at];
    if (value !== undefined) values.set(name, new Value(value, origin, name));
    at = end;
  }
  return values;
}
