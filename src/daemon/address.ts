import { lstatSync } from "node:fs";
import { join } from "node:path";
import { hashOf } from "../blueprint/hash.ts";
import { BerthError } from "../errors.ts";
import type { RuntimeContext } from "../runtime/runtime.ts";
import { makePrivateFolder } from "../store/files.ts";

/** macOS allows 104 bytes for a socket's path, and Linux 108. */
const MAX_SOCKET_PATH = 100;

export interface DaemonFiles {
  /** Only its user may enter it, which is what guards the socket. */
  folder: string;
  socket: string;
  /** Held by the daemon while it listens. */
  lock: string;
  /** Held by the one caller that is starting it. */
  startLock: string;
  log: string;
  /** A file for each berth that it serves. */
  profiles: string;
}

/**
 * The daemon goes with the state folder, not with XDG_RUNTIME_DIR: an editor or cron may lack that variable, and two
 * daemons would then compete for one berth's ports.
 */
export function daemonFiles(state: string): DaemonFiles {
  const own = join(state, "daemon");
  const fits = Buffer.byteLength(join(own, "socket")) <= MAX_SOCKET_PATH;
  const folder = fits ? own : `/tmp/berth-${process.getuid?.()}-${hashOf(state, 16)}`;
  return {
    folder,
    socket: join(folder, "socket"),
    lock: join(own, "lock"),
    startLock: join(own, "start-lock"),
    log: join(own, "log"),
    profiles: join(own, "berths"),
  };
}

/** Whoever owned the folder could pose as the daemon, and see every command. */
export function checkFolder({ folder }: DaemonFiles, create: boolean): void {
  if (create) makePrivateFolder(folder);
  const stats = lstatSync(folder, { throwIfNoEntry: false });
  if (!stats || (stats.isDirectory() && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0)) return;
  const hint = "Make it yours alone (chmod 700), or remove it.";
  throw new BerthError("state_invalid", `${folder} is open to other users, so the daemon is not used`, { hint });
}

const PASSED =
  /^(DOCKER_|CONTAINERS?_|XDG_|WSL_|BERTH_(HOME|DEBUG|GUEST_IMAGE)$|GIT_CONFIG_(GLOBAL|SYSTEM|NOSYSTEM)$)|^(PATH|HOME|USER|LOGNAME|LANG|TMPDIR|SSH_AUTH_SOCK|BROWSER|DISPLAY|WAYLAND_DISPLAY|DBUS_SESSION_BUS_ADDRESS|TERMINFO|TERMINFO_DIRS|GNUPGHOME|GH_CONFIG_DIR)$/;
const SECRET = /AUTH_CONFIG|PASS|TOKEN|SECRET/;

/** The caller's variables that the daemon needs. It stores them, so the rest stay out. */
export function passedEnv({ env, home }: RuntimeContext): Record<string, string> {
  const passed = Object.keys(env).filter((name) => PASSED.test(name) && !SECRET.test(name) && env[name] !== undefined);
  return { ...Object.fromEntries(passed.map((name) => [name, env[name] ?? ""])), HOME: home };
}
