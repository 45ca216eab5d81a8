import type { Invocation } from "../invocation.ts";
import type { FlagName, Flags } from "./flags.ts";

export interface Subcommand {
  summary: string;
  argument?: [term: string, help: string];
  flags: FlagName[];
  /** The `description` of a failure, for those that report one as JSON. */
  failure?: string;
  /** `run` returns the exit status, if that is not 0. */
  load(): Promise<{ run(flags: Flags, invocation: Invocation): Promise<number | undefined> }>;
}

export const GLOBAL_FLAGS: FlagName[] = ["ociAuthHardening", "allowCrossOriginAuthHost", "logLevel"];

const PROJECT: FlagName[] = ["workspaceFolder", "config"];
const LOG: FlagName[] = ["logFormat", "userDataFolder"];
const TERMINAL: FlagName[] = [...LOG, "terminalColumns", "terminalRows"];
const ENGINE: FlagName[] = ["dockerPath", "dockerComposePath"];
const CONTAINER: FlagName[] = [
  ...PROJECT,
  ...ENGINE,
  ...TERMINAL,
  "overrideConfig",
  "idLabel",
  "mountWorkspaceGitRoot",
  "mountGitWorktreeCommonDir",
  "skipFeatureAutoMapping",
];
const SESSION: FlagName[] = ["defaultUserEnvProbe", "remoteEnv", "containerDataFolder", "containerSystemDataFolder"];
const HOOKS: FlagName[] = [
  ...SESSION,
  "skipNonBlockingCommands",
  "dotfilesRepository",
  "dotfilesInstallCommand",
  "dotfilesTargetPath",
  "containerSessionDataFolder",
];
const IMAGE: FlagName[] = [
  "additionalFeatures",
  "cacheFrom",
  "cacheTo",
  "buildkit",
  "noLockfile",
  "frozenLockfile",
  "experimentalLockfile",
  "experimentalFrozenLockfile",
  "omitSyntaxDirective",
];
const INCLUDES: FlagName[] = ["includeConfiguration", "includeMergedConfiguration"];

const USER_COMMANDS_FAILED = "An error occurred running user commands in the container.";

/** Only the one that is called is loaded. */
export const SUBCOMMANDS: Record<string, Subcommand> = {
  up: {
    summary: "Make, start and set up the dev container",
    flags: [
      ...CONTAINER,
      "removeExistingContainer",
      "expectExistingContainer",
      "mount",
      "workspaceMountConsistency",
      "gpuAvailability",
      "updateRemoteUserUidDefault",
      "omitConfigRemoteEnvFromMetadata",
      "buildNoCache",
      ...IMAGE,
      ...HOOKS,
      "secretsFile",
      "skipPostCreate",
      "skipPostAttach",
      "prebuild",
      ...INCLUDES,
    ],
    failure: "An error occurred setting up the container.",
    load: () => import("./up.ts"),
  },
  exec: {
    summary: "Run a command in the running dev container",
    argument: ["<command...>", "the program and its arguments"],
    flags: [...CONTAINER, "containerId", ...SESSION],
    load: () => import("./exec.ts"),
  },
  build: {
    summary: "Build the dev container's image",
    argument: ["[path]", "as --workspace-folder"],
    flags: [
      ...PROJECT,
      ...ENGINE,
      ...LOG,
      "imageName",
      "push",
      "output",
      "platform",
      "label",
      "noCache",
      ...IMAGE,
      "skipFeatureAutoMapping",
      "skipPersistingCustomizationsFromFeatures",
    ],
    failure: "An error occurred building the container.",
    load: () => import("./build.ts"),
  },
  "read-configuration": {
    summary: "Print the config",
    flags: [
      ...CONTAINER,
      "containerId",
      "includeMergedConfiguration",
      "includeFeaturesConfiguration",
      "additionalFeatures",
    ],
    load: () => import("./read-configuration.ts"),
  },
  "run-user-commands": {
    summary: "Run the hooks that are due",
    flags: [
      ...CONTAINER,
      "containerId",
      ...HOOKS,
      "secretsFile",
      "skipPostAttach",
      "prebuild",
      "stopForPersonalization",
    ],
    failure: USER_COMMANDS_FAILED,
    load: () => import("./run-user-commands.ts"),
  },
  "set-up": {
    summary: "Run the hooks of a config or an image in any running container",
    flags: ["containerId", "config", "dockerPath", ...TERMINAL, ...HOOKS, "skipPostCreate", ...INCLUDES],
    failure: USER_COMMANDS_FAILED,
    load: () => import("./set-up.ts"),
  },
  outdated: {
    summary: "Show the Features' current and newest versions",
    flags: [...PROJECT, "outputFormat", ...TERMINAL],
    load: () => import("./outdated.ts"),
  },
  upgrade: {
    summary: "Pin the Features' newest versions in the lockfile",
    flags: [...PROJECT, ...ENGINE, "dryRun", "feature", "targetVersion"],
    load: () => import("./upgrade.ts"),
  },
  stop: {
    summary: "Stop the dev container and its other services",
    flags: [...CONTAINER, "containerId"],
    failure: "An error occurred stopping the container.",
    load: () => import("./stop.ts"),
  },
  down: {
    summary: "Remove the dev container, its other services and their networks",
    flags: [...CONTAINER, "containerId", "volumes"],
    failure: "An error occurred removing the container.",
    load: () => import("./down.ts"),
  },
};
