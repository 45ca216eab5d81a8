import { join } from "node:path";
import type { Folders } from "../../store/folders.ts";

/** All of a user's berths show one host key, which `known_hosts` holds under this name. */
export const HOST_KEY_ALIAS = "berth";

export interface KeyFiles {
  hostKey: string;
  clientKey: string;
  knownHosts: string;
}

export function keyFiles({ state }: Folders): KeyFiles {
  const folder = join(state, "ssh");
  return {
    hostKey: join(folder, "host_ed25519"),
    clientKey: join(folder, "id_ed25519"),
    knownHosts: join(folder, "known_hosts"),
  };
}
