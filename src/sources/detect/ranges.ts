import satisfies from "semver/functions/satisfies.js";
import minVersion from "semver/ranges/min-version.js";
import validRange from "semver/ranges/valid.js";

export const NODE_LINES = ["24", "22", "20", "18", "16"];
export const PYTHON_LINES = ["3.13", "3.12", "3.11", "3.10", "3.9", "3.8"];
export const RUBY_LINES = ["3.4", "3.3", "3.2", "3.1", "3.0", "2.7"];

/** Python's and Ruby's way to write a range, in npm's. */
function asSemver(range: string): string {
  return range
    .replace(/!=\s*[\d.*]+/g, "")
    .replace(/(?:~=|~>)\s*(\d+\.\d+\.\d+)/g, "~$1")
    .replace(/~=|~>/g, "^")
    .replace(/={2,3}/g, "=")
    .replaceAll(",", " ");
}

/** The newest of these release lines whose last release would fit, else the line or version where the range starts. */
export function versionInRange(written: string, lines: string[]): string | undefined {
  const range = validRange(asSemver(written));
  const least = range ? minVersion(range) : null;
  if (!range || !least) return undefined;
  const last = (line: string) => [...line.split("."), "999", "999"].slice(0, 3).join(".");
  const candidates = [
    ...lines,
    ...(lines[0]?.includes(".") ? [] : [`${least.major}`]),
    `${least.major}.${least.minor}`,
  ];
  return candidates.find((line) => satisfies(last(line), range)) ?? least.version;
}
