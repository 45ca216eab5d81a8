import { join } from "node:path";
import type { Host } from "../host.ts";

const PLACES = [".podspawn/podfile.yaml", "podfile.yaml", "podfile.yml"];

export function findPodfile(folder: string, host: Host): string | undefined {
  return PLACES.map((place) => join(folder, place)).find((file) => host.kind(file) === "file");
}

/** A config in YAML is a podfile, whatever its name. */
export function isPodfile(file: string): boolean {
  return /\.ya?ml$/.test(file);
}
