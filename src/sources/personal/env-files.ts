import type { ContainerSettings } from "../../blueprint/container.ts";
import { type Traced, trace } from "../../blueprint/layers.ts";
import type { Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import { readVariables } from "../docker-flags/variables.ts";
import type { Host } from "../host.ts";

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
    if (/^(["']).*\1\s*$/.test(value)) {
      const hint = "Remove them, unless they are meant: this is the format of docker's --env-file.";
      warn({ message: `The quotes around ${key} are part of its value`, origin, hint });
    }
    return trace({ env: { [key]: value } }, origin);
  });
}
