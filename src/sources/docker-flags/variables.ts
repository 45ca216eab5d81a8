import { invalid, type Origin } from "../../errors.ts";
import type { Host } from "../host.ts";
import { hostPath, type PathContext } from "./context.ts";
import { parsePair } from "./fields.ts";

/** `NAME=VALUE`, or a bare `NAME`, which takes the host's value and is left out if there is none. */
export function parseVariable(text: string, origin: Origin, host: Pick<Host, "env">): Record<string, string> {
  const pair = parsePair(text, origin);
  if (text.includes("=")) return pair;
  const value = host.env(text);
  return value === undefined ? {} : { [text]: value };
}

/** A file for `--env-file` or `--label-file`. Unlike in Compose's env files, quotes and `$` are plain text. */
export function readVariables(
  path: string,
  origin: Origin,
  context: PathContext,
  bareNames: Pick<Host, "env">,
): Record<string, string> {
  const name = hostPath(path, context);
  const lines = context.host.readText(name, origin).split("\n");
  const entries = lines.flatMap((raw, index) => {
    const line = raw.trimStart();
    if (line === "" || line.startsWith("#")) return [];
    const place: Origin = { kind: "file", name, line: index + 1, column: raw.length - line.length + 1 };
    // The line itself stays out of the message: it may hold a secret.
    if (!/^[^=\s]+(=|$)/.test(line)) {
      throw invalid("The line is not NAME=VALUE", place, 'Write no "export", and no space before the "=".');
    }
    return Object.entries(parseVariable(line, place, bareNames));
  });
  return Object.fromEntries(entries);
}
