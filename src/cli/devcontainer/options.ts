import { basename, resolve } from "node:path";
import type { ImageOptions, Interop } from "../../berths/api.ts";
import { resolveTarget, type Target } from "../../berths/interop/target.ts";
import type { UserCommands } from "../../berths/interop/user-commands.ts";
import { BerthError } from "../../errors.ts";
import type { RuntimeName } from "../../runtime/runtime.ts";
import { cut } from "../../sources/docker-flags/fields.ts";
import { parseJsonc } from "../../sources/jsonc.ts";
import type { Invocation } from "../invocation.ts";
import { type Flags, spelled } from "./flags.ts";

// The flags that several subcommands share, as the library's options.

export function pairsOf(texts: string[] | undefined): Record<string, string> | undefined {
  return texts && Object.fromEntries(texts.map((text) => cut(text, "=")).map(([name, value = ""]) => [name, value]));
}

export function engineOf({ dockerPath }: Flags): RuntimeName | undefined {
  if (!dockerPath) return undefined;
  const name = /^(docker|podman)(-remote|\.io|\.exe)?$/.exec(basename(dockerPath))?.[1];
  if (name) return name as RuntimeName;
  throw new BerthError("unsupported", `--docker-path ${dockerPath} is not supported`, {
    hint: "Berth runs no such program, but speaks to the engine itself. Name docker or podman, and set DOCKER_HOST.",
  });
}

export function targetOf(flags: Flags, { context }: Invocation): Target {
  const { workspaceFolder, config, overrideConfig, containerId, mountWorkspaceGitRoot: mountGitRoot } = flags;
  const idLabels = pairsOf(flags.idLabel);
  return resolveTarget(context, { workspaceFolder, config, overrideConfig, containerId, mountGitRoot, idLabels });
}

export function additionalFeatures({ additionalFeatures: text }: Flags): Interop["features"] {
  if (!text) return undefined;
  return parseJsonc(text, { kind: "flag", name: "--additional-features" }).record((options) => options.toJSON());
}

export function lockfileMode(flags: Flags): ImageOptions["lockfile"] {
  const rival = (["frozenLockfile", "experimentalFrozenLockfile", "experimentalLockfile"] as const).find(
    (name) => flags[name],
  );
  if (!flags.noLockfile) return flags.frozenLockfile || flags.experimentalFrozenLockfile ? "frozen" : "write";
  if (!rival) return "ignore";
  throw new BerthError("usage", `--no-lockfile and ${spelled(rival)} exclude each other`, { hint: "Leave one out." });
}

export function imageInterop(flags: Flags): Interop {
  return { features: additionalFeatures(flags), cacheFrom: flags.cacheFrom, cacheTo: flags.cacheTo };
}

function readSecrets(path: string, { context: { cwd, host } }: Invocation): Record<string, string> {
  const name = resolve(cwd, path);
  const secrets = parseJsonc(host.readText(name, { kind: "flag", name: "--secrets-file" }), { kind: "file", name });
  // The usual error for a value of the wrong type would quote it.
  if (secrets.isMap) return secrets.record((value) => value.text());
  throw new BerthError("usage", `${name} holds no JSON object`, { hint: 'Write it as {"NAME": "value"}.' });
}

export function sessionInterop(flags: Flags, invocation: Invocation): Interop {
  return {
    defaultEnvProbe: flags.defaultUserEnvProbe,
    remoteEnv: pairsOf(flags.remoteEnv),
    hookEnv: flags.secretsFile ? readSecrets(flags.secretsFile, invocation) : undefined,
    markerFolder: flags.containerDataFolder,
    refreshContent: flags.prebuild,
  };
}

export function userCommandsOf(flags: Flags, { call }: Invocation): UserCommands {
  const { dotfilesRepository: repository, dotfilesInstallCommand, dotfilesTargetPath } = flags;
  return {
    ...call,
    skipAll: flags.skipPostCreate,
    skipNonBlocking: flags.skipNonBlockingCommands,
    prebuild: flags.prebuild,
    stopForPersonalization: flags.stopForPersonalization,
    skipPostAttach: flags.skipPostAttach,
    dotfiles: repository
      ? { repository, installCommand: dotfilesInstallCommand, targetPath: dotfilesTargetPath }
      : undefined,
  };
}
