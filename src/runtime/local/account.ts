import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { BerthError } from "../../errors.ts";
import { isSystem } from "./system.ts";

interface Account {
  name: string;
  uid: string;
  gid: string;
  shell: string;
}

function passwdEntry(): { username?: string; shell?: string | null } {
  try {
    return userInfo();
  } catch {
    return {};
  }
}

/** The user that Berth runs as, who is the only user of a sandbox. */
export function hostAccount(): Account {
  const { username, shell } = passwdEntry();
  const uid = `${process.getuid?.()}`;
  const isUsable = (path: string) => isSystem(path) && existsSync(path) && !/\/(nologin|false)$/.test(path);
  const shells = [shell ?? "/bin/bash", "/bin/bash"];
  return { name: username ?? uid, uid, gid: `${process.getgid?.()}`, shell: shells.find(isUsable) ?? "/bin/sh" };
}

/** `USER[:GROUP]` has to mean the host's own user. */
export function checkUser(user: string | undefined): void {
  if (!user) return;
  const { name, uid, gid } = hostAccount();
  const [who, group = gid] = user.split(":");
  if ((who === name || who === uid) && (group === name || group === gid)) return;
  throw new BerthError("unsupported", `The local runtime runs commands as you (${name}), not as user "${user}"`, {
    hint: "Remove the user from the config, or use Docker or Podman.",
  });
}
