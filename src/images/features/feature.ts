import type { FeatureOptions } from "../../blueprint/image.ts";
import type { Origin } from "../../errors.ts";
import type { Value } from "../../sources/value.ts";

export const MANIFEST_FILE = "devcontainer-feature.json";
export const INSTALL_SCRIPT = "install.sh";

/** The media types of a Feature in an OCI registry. */
export const FEATURE_CONFIG_TYPE = "application/vnd.devcontainers";
export const FEATURE_LAYER_TYPE = "application/vnd.devcontainers.layer.v1+tar";

/** A Feature that is on this host and ready to install. */
export interface Feature {
  /** As it was requested. */
  id: string;
  /** Of the request: in the config, or in the `dependsOn` of another Feature. */
  origin: Origin;
  /** Its files, with links resolved. Not to be written to. */
  folder: string;
  local: boolean;
  /** Of its OCI manifest, of its tarball, or of a local folder's content and modes. */
  digest: string;
  /** `REGISTRY/REPOSITORY@DIGEST`, a tarball's URL, or a local Feature's folder. */
  resolved: string;
  /** With the defaults of those that the request leaves out. */
  options: FeatureOptions;
  version?: string;
  /** Its devcontainer-feature.json. */
  manifest: Value;
}
