import type { ImageStep } from "../../blueprint/image.ts";
import type { Warning } from "../../events.ts";
import type { Draft } from "../draft.ts";
import type { Host } from "../host.ts";
import { Value } from "../value.ts";
import { detectToolchains } from "./detect.ts";
import { describeToolchain, installationOf } from "./toolchains.ts";

export interface DetectSettings {
  baseImage: Value;
  featureNamespace: string;
}

export interface Detected extends Draft {
  detected: string[];
  steps: ImageStep[];
}

/** A config for a folder that has none: the base image, with what the folder's files call for. */
export function detectedDraft(folder: string, host: Host, { baseImage, featureNamespace }: DetectSettings): Detected {
  const warnings: Warning[] = [];
  const toolchains = detectToolchains(folder, host, (warning) => warnings.push(warning));
  const { features, steps } = installationOf(toolchains, featureNamespace);
  const origin = { kind: "default", name: "detection" } as const;
  const members = new Map([["image", baseImage]]);
  if (features.size > 0) members.set("features", new Value(features, origin, "features"));
  return {
    document: new Value(members, origin),
    supplement: { warnings, reshape: (blueprint) => ({ ...blueprint, imageSteps: steps }) },
    detected: toolchains.map(describeToolchain),
    steps,
  };
}
