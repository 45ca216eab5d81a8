import { type Detected, detectedDraft } from "../../sources/detect/draft.ts";
import { Value } from "../../sources/value.ts";
import { readSettings } from "../../store/settings/settings.ts";
import type { Context } from "../context.ts";

export function detect(context: Context, folder: string): Detected {
  const settings = readSettings(context, folder);
  return detectedDraft(folder, context.host, {
    baseImage: Value.from(settings.get("detect.base_image"), settings.origin("detect.base_image"), "image"),
    featureNamespace: settings.get("detect.feature_namespace"),
  });
}
