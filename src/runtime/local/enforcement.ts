import { spawnSync } from "node:child_process";
import { join } from "node:path";
import type { RuntimeContext } from "../runtime.ts";
import { findPlacements, ownHierarchies, readWords } from "./cgroups.ts";
import { CONTROLLERS, type LimitName, type Limits, limitNames, type Placement, unitProperties } from "./limits.ts";
import { findTool, systemTool } from "./system.ts";

const SYSTEMD_TIMEOUT_MS = 5000;

export const CGROUP_HINT = "Log in to a systemd session that delegates cgroups to you, or use Docker or Podman.";

/** How limits are put on a command: by cgroups that Berth makes, or by a wrapper that asks systemd for one. */
export interface Enforcement {
  enforced: LimitName[];
  placements: Placement[];
  wrapper?: { command: string[]; env: Record<string, string | undefined> };
}

function systemdScope(limits: Limits, top: string, context: RuntimeContext): Enforcement | undefined {
  const systemdRun = findTool("systemd-run", context.env.PATH);
  const { XDG_RUNTIME_DIR, DBUS_SESSION_BUS_ADDRESS } = context.env;
  if (!systemdRun || !(XDG_RUNTIME_DIR || DBUS_SESSION_BUS_ADDRESS)) return undefined;
  const env = { XDG_RUNTIME_DIR, DBUS_SESSION_BUS_ADDRESS };
  // A systemd that expands `$NAME` in a scope's command has this flag, and an older one refuses it.
  for (const verbatim of [["--expand-environment=no"], []]) {
    const flags = ["--user", "--scope", "--quiet", "--collect", ...verbatim];
    const probe = [...flags, "--", systemTool("cat", context), "/proc/self/cgroup"];
    const { stdout } = spawnSync(systemdRun, probe, { env, encoding: "utf8", timeout: SYSTEMD_TIMEOUT_MS });
    const manager = /^0::(.*\/user@\d+\.service)\//m.exec(stdout ?? "")?.[1];
    if (!manager) continue;
    // systemd accepts a limit whose controller it was not given, and then does nothing.
    const delegated = readWords(join(top, manager, "cgroup.controllers"));
    const enforced = limitNames(limits).filter((name) => delegated.includes(CONTROLLERS[name]));
    const properties = enforced.flatMap((name) => unitProperties(name, limits)).map((text) => `--property=${text}`);
    const command = [systemdRun, ...flags, ...properties, "--", systemTool("env", context), "-i"];
    return { enforced, placements: [], wrapper: { command, env } };
  }
  return undefined;
}

/** The way that enforces the most of these limits from this process. */
export function findEnforcement(limits: Limits, context: RuntimeContext, earlier: Placement[] = []): Enforcement {
  const names = limitNames(limits);
  if (names.length === 0) return { enforced: [], placements: [] };
  const hierarchies = ownHierarchies();
  const placements = findPlacements(names, hierarchies, earlier);
  const unified = hierarchies.find(({ version }) => version === 2);
  const scope = unified && placements.length < names.length ? systemdScope(limits, unified.top, context) : undefined;
  if (scope && scope.enforced.length > placements.length) return scope;
  return { enforced: placements.map(({ limit }) => limit), placements };
}
