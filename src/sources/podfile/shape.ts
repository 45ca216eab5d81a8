import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import { Value } from "../value.ts";

export type Warn = (warning: Warning) => void;

/** A podfile has no variables, so its text is kept from those of the document that it goes into. */
class Verbatim extends Value {
  override mapStrings(): Value {
    return this;
  }
}

/** Text that stands where `source` does. */
export function verbatim(text: string, source: Value): Value {
  return new Verbatim(text, source.origin, source.path);
}

export function checkKeys(object: Value, known: string[], warn: Warn): Value {
  for (const [key, { path, origin }] of object.map()) {
    if (known.includes(key) || key.startsWith("x-")) continue;
    const hint = didYouMean(key, known) ?? `Berth reads ${known.join(", ")}.`;
    warn({ message: `"${path}" is not a podfile field that Berth reads, and has no effect`, origin, hint });
  }
  return object;
}

export function required(object: Value, key: string, example: string): Value {
  const value = object.get(key);
  if (value?.text().trim()) return value;
  const subject = object.path ? `"${object.path}"` : "The podfile";
  throw invalid(`${subject} has no "${key}"`, object.origin, `Add a line such as "${key}: ${example}".`);
}

export function absolutePath(value: Value): string {
  if (!value.string().startsWith("/")) throw value.mismatch("an absolute path in the container");
  return value.string();
}

export function portOf(value: Value): number {
  const port = /^\d+$/.test(value.text()) ? Number(value.text()) : 0;
  if (port < 1 || port > 65535) throw value.mismatch("a port from 1 to 65535");
  return port;
}

export function variablesOf(env: Value | undefined): Map<string, Value> {
  const members = [...(env?.map() ?? [])].map(([name, value]): [string, Value] => {
    if (!/^[^=\0-][^=\0]*$/.test(name)) {
      throw invalid(`"${name}" cannot be a variable's name`, value.origin, "Write each variable as NAME: value.");
    }
    return [name, verbatim(value.content === null ? "" : value.text(), value)];
  });
  return new Map(members);
}
