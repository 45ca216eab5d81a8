import { invalid } from "../../errors.ts";
import type { Value } from "../../sources/value.ts";
import { expand } from "../dockerfile/expand.ts";

function envLine(name: string, value: Value): string {
  if (!/^[\w.-]+$/.test(name)) {
    throw invalid(
      `${JSON.stringify(name)} cannot name a variable`,
      value.origin,
      "Use letters, digits and underscores.",
    );
  }
  if (/[\n\r\0]/.test(value.text())) {
    const hint = "An image's variable is one line. Let install.sh write longer text to a file.";
    throw invalid(`"${value.path}" holds a line break or a NUL character`, value.origin, hint);
  }
  const text = value.text().replace(/\$\{containerEnv:(\w+)(?::([^}]*))?\}/g, (_all, variable, fallback) => {
    return `\${${variable}${fallback === undefined ? "" : `:-${fallback}`}}`;
  });
  const quoted = `"${text.replace(/["\\]/g, "\\$&")}"`;
  // What the builder would refuse is refused here, where its place is known.
  expand(quoted, { origin: value.origin, escape: "\\", lookup: () => "set" });
  return `ENV ${name}=${quoted}`;
}

/** A Feature's `containerEnv` as Dockerfile lines: one each, so that a value can use the ones before it. */
export function envLines(manifest: Value): string[] {
  return [...(manifest.get("containerEnv")?.map() ?? [])].map(([name, value]) => envLine(name, value));
}
