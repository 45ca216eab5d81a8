import type { Origin } from "../errors.ts";
import type { Traced } from "./layers.ts";

/** These run once in a container's life. */
export const CREATE_STAGES = ["onCreateCommand", "updateContentCommand", "postCreateCommand"] as const;
export const CONTAINER_STAGES = [...CREATE_STAGES, "postStartCommand", "postAttachCommand"] as const;
export const STAGES = ["initializeCommand", ...CONTAINER_STAGES] as const;
export type Stage = (typeof STAGES)[number];

export interface HookCommand {
  /** Its name among commands that run side by side. */
  name?: string;
  command: string[];
}

/** Hooks run one after another. The commands of one hook run at once. */
export interface Hook {
  stage: Stage;
  commands: HookCommand[];
  origin: Origin;
  /** Its failure is a warning, and the set-up goes on. */
  mayFail?: boolean;
}

export const ENV_PROBES = ["none", "interactiveShell", "loginShell", "loginInteractiveShell"] as const;
export type EnvProbe = (typeof ENV_PROBES)[number];

export interface PortAttributes {
  label?: string;
  protocol?: "http" | "https";
  onAutoForward?: "notify" | "openBrowser" | "openBrowserOnce" | "openPreview" | "silent" | "ignore";
  requireLocalPort?: boolean;
  elevateIfNeeded?: boolean;
}

/** The least that the machine should have. Sizes are bytes. */
export interface Requirements {
  cpus?: number;
  memory?: number;
  storage?: number;
  gpu?: "required" | "optional";
}

/** How people work in the main service, as opposed to how its container is made. */
export interface SessionSettings {
  remoteUser?: string;
  /** A null takes the variable away. */
  remoteEnv?: Record<string, string | null>;
  /** Folders at the end of PATH. */
  extraPath?: string[];
  userEnvProbe?: EnvProbe;
  /** The stage after which the berth may be used. Without it, the last. */
  waitFor?: Stage;
  shutdownAction?: "none" | "stopContainer" | "stopCompose";
  /** Idle, rather than run the image's own command. */
  overrideCommand?: boolean;
  /** Give the remote user the ids of the host's user. */
  updateRemoteUserUID?: boolean;
  /** Shell lines that run each time the container starts, before its command. */
  startupScripts?: string[];
  /** `host` is a service's name, or `localhost` for the main service. */
  forwardPorts?: { host: string; port: number; hostPort?: number }[];
  portsAttributes?: Record<string, PortAttributes>;
  otherPortsAttributes?: PortAttributes;
}

export interface Session {
  settings: Traced<SessionSettings>;
  hooks: Hook[];
  requirements: Requirements;
}

export function isCreateStage(stage: Stage): boolean {
  return CREATE_STAGES.some((candidate) => candidate === stage);
}

/** A command as its author wrote it. */
export function describeCommand(command: string[]): string {
  const [program, flag, script] = command;
  return program === "/bin/sh" && flag === "-c" && command.length === 3 && script ? script : command.join(" ");
}
