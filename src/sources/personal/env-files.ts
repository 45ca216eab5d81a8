import type { ContainerSettings } from "../../blueprint/container.ts";
import { type Traced, trace } from "../../blueprint/layers.ts";
import type { Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import { readVariables } from "../docker-flags/variables.ts";
import type { Host } from "../host.ts";

/** What a shell or Compose would leave out of a value. */
const SURPRISES: [RegExp, string][] = [
  [/^(["']).*\1\s*$/, "the quotes around it"],
  [/\s#/, "what looks like a comment"],
  [/^\s|\s$/, "the space around it"],
];

/** A file in the format of `docker run --env-file`, given as its text. Each variable keeps its line. */
export function envFileLayers(
  name: string,
  text: string,
  host: Host,
  warn: (warning: Warning) => void,
): Traced<ContainerSettings>[] {
  const file: Origin = { kind: "file", name };
  const lines = new Map(text.split("\n").map((line, index) => [line.trimStart().split("=", 1)[0], index + 1]));
  const variables = readVariables(name, file, { host: { ...host, readText: () => text }, folder: "/" }, host);
  return Object.entries(variables).map(([key, value]) => {
    const origin = { ...file, line: lines.get(key), key };
    const surprise = SURPRISES.find(([pattern]) => pattern.test(value))?.[1];
    const hint = "Remove that, unless it is meant: this is the format of docker's --env-file.";
    if (surprise) warn({ message: `The value of ${key} includes ${surprise}`, origin, hint });
    return trace({ env: { [key]: value } }, origin);
  });
}
