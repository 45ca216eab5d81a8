import type { Command } from "commander";
import { BerthError } from "../errors.ts";
import type { SandboxOptions } from "../sandbox/options.ts";

export interface SandboxFlags {
  sandbox?: boolean;
  allow?: string[];
  secret?: string[];
  sudo?: boolean;
  mountWorkspace?: boolean;
  readOnly?: boolean;
  ociRuntime?: string;
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** `always` is for a command that makes nothing but sandboxes, and so has no --sandbox. */
export function declareSandboxFlags(command: Command, always = false): Command {
  if (!always) command.option("--sandbox", "for untrusted work: a private clone, no network, nothing of yours");
  command
    .option("--allow <host>", "let the sandbox reach HOST[:PORT], *.DOMAIN or a preset", collect)
    .option("--secret <name@host>", "send your variable NAME to that host, unseen by the sandbox", collect)
    .option("--mount-workspace", "give the sandbox the project's own folder in place of a clone")
    .option("--read-only", "make the sandbox's root file system read-only")
    .option("--oci-runtime <name>", "run the sandbox under this OCI runtime, such as runsc");
  const hasSudo = command.options.some(({ long }) => long === "--sudo");
  return hasSudo ? command : command.option("--sudo", "let the sandbox's commands become root");
}

/** Undefined unless a sandbox is asked for. */
export function sandboxOptions(flags: SandboxFlags, always = false): SandboxOptions | undefined {
  const { allow, secret, sudo, mountWorkspace, readOnly, ociRuntime } = flags;
  if (always || flags.sandbox) return { allow, secrets: secret, sudo, mountWorkspace, readOnly, ociRuntime };
  const given = { allow, secret, "mount-workspace": mountWorkspace, "read-only": readOnly, "oci-runtime": ociRuntime };
  const [stray] = Object.entries(given).find(([, value]) => value !== undefined) ?? [];
  if (stray) throw new BerthError("usage", `--${stray} is only for a sandbox`, { hint: "Add --sandbox." });
  return undefined;
}
