import { isRecord } from "../../blueprint/hash.ts";
import type { Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import { Value } from "../value.ts";
import { METADATA_LABEL } from "./identity.ts";
import { FEATURE_KEYS, pick } from "./keys.ts";

/** The entries of a `devcontainer.metadata` label. Old tools wrote a lone object in place of the list. */
export function parseMetadata(label: string | undefined, origin: Origin, warn: (warning: Warning) => void): Value[] {
  if (!label) return [];
  let entries: unknown[] | undefined;
  try {
    entries = [JSON.parse(label)].flat();
  } catch {
    // Reported below, with a label that is JSON of the wrong shape.
  }
  if (entries?.every(isRecord)) {
    return entries.map((entry) => {
      if (typeof entry.id !== "string") return Value.from(entry, origin);
      const name = origin.kind === "image" ? `${entry.id} in image ${origin.name}` : entry.id;
      return Value.from(entry, { kind: "feature", name });
    });
  }
  const hint = "Rebuild the image with a JSON list of objects in that label.";
  warn({ message: `The ${METADATA_LABEL} label is not valid, and has no effect`, origin, hint });
  return [];
}

/** A Feature's entry in `devcontainer.metadata`. */
export function featureMetadata({ id, manifest }: { id: string; manifest: Value }): Value {
  return manifest.with(new Map([["id", manifest.with(id)], ...pick(manifest, FEATURE_KEYS).map()]));
}
