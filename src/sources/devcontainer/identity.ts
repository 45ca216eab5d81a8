import { hashOf } from "../../blueprint/hash.ts";

export const FOLDER_LABEL = "devcontainer.local_folder";
export const CONFIG_LABEL = "devcontainer.config_file";
export const METADATA_LABEL = "devcontainer.metadata";

/** `${devcontainerId}`: the hash of the identifying labels, in 52 digits of radix 32. */
export function devcontainerId(identity: Record<string, string>): string {
  return BigInt(`0x${hashOf(identity)}`)
    .toString(32)
    .padStart(52, "0");
}
