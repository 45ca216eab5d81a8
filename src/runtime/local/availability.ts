import { BerthError } from "../../errors.ts";
import type { RuntimeContext } from "../runtime.ts";
import { findTool } from "./system.ts";

const INSTALLERS = {
  "apt-get": "sudo apt-get install bubblewrap",
  dnf: "sudo dnf install bubblewrap",
  pacman: "sudo pacman -S bubblewrap",
  zypper: "sudo zypper install bubblewrap",
  apk: "sudo apk add bubblewrap",
};

/** The kernel's switches that forbid user namespaces, each with the value that does. */
const RESTRICTIONS = [
  {
    setting: "kernel/apparmor_restrict_unprivileged_userns",
    value: "1",
    hint: 'AppArmor forbids them, as on Ubuntu 24.04. Give bwrap a profile with the rule "userns," (see docs/local.md), or run "sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0".',
  },
  {
    setting: "kernel/unprivileged_userns_clone",
    value: "0",
    hint: 'Run "sudo sysctl kernel.unprivileged_userns_clone=1".',
  },
  { setting: "user/max_user_namespaces", value: "0", hint: 'Run "sudo sysctl user.max_user_namespaces=15000".' },
];

export function findBubblewrap({ env }: RuntimeContext, platform = process.platform): string {
  if (platform !== "linux") {
    throw new BerthError("runtime_unavailable", "The local runtime needs Linux", {
      hint: "Install an engine, such as Docker Desktop, OrbStack, Colima or Podman.",
    });
  }
  const path = findTool("bwrap", env.PATH);
  if (path) return path;
  const command = Object.entries(INSTALLERS).find(([manager]) => findTool(manager))?.[1];
  throw new BerthError("runtime_unavailable", "The local runtime needs bubblewrap, and bwrap is not on the PATH", {
    hint: command ? `Run "${command}".` : 'Install the package "bubblewrap".',
  });
}

/** Explains what bubblewrap printed when it could not set a sandbox up. `sysctl` reads a file below /proc/sys. */
export function setupFailure(output: string, sysctl: (setting: string) => string | undefined): BerthError {
  const said = output.trim().replace(/\s+/g, " ") || "it was killed";
  if (/namespace|[ug]id map|setgroups|RTM_NEW|make \/ slave|mount proc|pivot_root/.test(said)) {
    const hint =
      RESTRICTIONS.find(({ setting, value }) => sysctl(setting) === value)?.hint ??
      "Allow user namespaces. Inside a container, that takes its seccomp, AppArmor and /proc restrictions off.";
    return new BerthError("runtime_unavailable", `This system does not let bubblewrap make namespaces (${said})`, {
      hint,
    });
  }
  if (/Unknown option/.test(said)) {
    const hint = "Upgrade bubblewrap to 0.7 or later.";
    return new BerthError("runtime_unavailable", `This bubblewrap is too old (${said})`, { hint });
  }
  const hint = "Check the berth's mounts and limits.";
  return new BerthError("runtime_failed", `bubblewrap could not set the sandbox up: ${said}`, { hint });
}
