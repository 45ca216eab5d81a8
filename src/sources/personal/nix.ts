import { join } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import type { Host } from "../host.ts";

export function nixStore(host: Host): string {
  return host.env("NIX_STORE_DIR") || "/nix/store";
}

/** Where in the store the user's and the system's profiles lead today, so that no link to them need be mounted. */
export function nixPath(host: Host): string[] {
  const profiles = [
    join(host.home, ".nix-profile"),
    join(host.env("XDG_STATE_HOME") || join(host.home, ".local/state"), "nix/profile"),
    `/etc/profiles/per-user/${host.env("USER")}`,
    "/nix/var/nix/profiles/default",
    "/run/current-system/sw",
  ];
  const folders = profiles.map((profile) => host.realPath(join(profile, "bin")));
  return [...new Set(folders)].filter((folder) => isInside(nixStore(host), folder) && host.kind(folder) === "folder");
}
