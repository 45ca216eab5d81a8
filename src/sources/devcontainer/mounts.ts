import { basename } from "node:path";
import type { Mount } from "../../blueprint/container.ts";
import { joinFields } from "../docker-flags/fields.ts";
import { parseMount } from "../docker-flags/mounts.ts";
import type { Host } from "../host.ts";
import type { Value } from "../value.ts";
import { at } from "./document.ts";

export interface MountContext {
  host: Host;
  /** Where relative sources start from. */
  folder: string;
  /** Paths that variables have put into the text. */
  substituted: string[];
}

// Private-use characters stand in for the comma and the quote while the text is split into fields.
const mask = (text: string): string => text.replaceAll(",", "\ue000").replaceAll('"', "\ue001");
const unmask = (text: string): string => text.replaceAll("\ue000", ",").replaceAll("\ue001", '"');

function mountText(value: Value, substituted: string[]): string {
  if (value.isMap) {
    const fields = [...value.map()].filter(([, field]) => field.content !== null);
    return joinFields(fields.map(([key, field]) => `${key}=${field.text()}`));
  }
  if (typeof value.content !== "string") throw value.mismatch("a mount, as a string or an object");
  // A comma in the project's own path is not a separator.
  const awkward = substituted.flatMap((path) => path.split("/")).filter((segment) => /[,"]/.test(segment));
  return awkward.reduce((text, segment) => text.replaceAll(segment, mask(segment)), value.content);
}

/** Configs name volumes for the project's folder, whose name may hold what a volume's cannot. */
function withValidVolumeName(text: string, substituted: string[]): string {
  if (/(^|,)\s*"?type=(?!volume)/i.test(text)) return text;
  const names = substituted.map((path) => mask(basename(path)));
  const repair = (source: string) =>
    names.reduce((rest, name) => rest.replaceAll(name, name.replace(/[^\w.-]/g, "_")), source);
  return text.replace(/(?<=(?:^|,)\s*(?:source|src)=)[^,/]+(?=,|$)/i, repair);
}

/** Reads a mount in either of its forms. An `external` volume is not the project's own. */
export function readMount(value: Value, context: MountContext): { mount: Mount; external: boolean } {
  const text = withValidVolumeName(mountText(value, context.substituted), context.substituted);
  const mount = parseMount(text, at(value), context);
  return {
    mount: { ...mount, source: mount.source && unmask(mount.source), target: unmask(mount.target) },
    external: /(^|,)"?external=true"?(,|$)/.test(text),
  };
}
