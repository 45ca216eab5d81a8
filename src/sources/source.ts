import type { Blueprint, Workspace } from "../blueprint/blueprint.ts";
import type { Hook, Session } from "../blueprint/session.ts";
import type { Warning } from "../events.ts";
import type { Settings } from "../store/settings/settings.ts";
import type { PersonalOptions } from "./personal/options.ts";
import type { Value } from "./value.ts";

/**
 * A project's config, read as far as is cheap. The rest waits until it is asked for: `initializeCommand` may yet
 * write the files it needs, and a command in a running berth needs only the session.
 *
 * `inherited` is what the base image and the Features bring, weakest first. The config lies over them.
 */
export interface Source {
  readonly configFile?: string;
  /** The labels by which editors and the reference CLI know the main container. */
  readonly identity: Record<string, string>;
  readonly workspace: Workspace;
  /** Outside the project, and part of the config. */
  readonly ownFolder?: string;
  /** For a branch's checkout, the user's own folder, where the personal layer's files are. */
  readonly project?: StandIn["project"];
  /** Absent if no personal layer lies over the config. */
  readonly settings?: Settings;
  readonly needsImage: boolean;
  readonly hostHooks: Hook[];
  /** Grows as more is read. */
  readonly warnings: Warning[];
  /** The config's own text as data, with the host's variables filled in. */
  readonly document: unknown;
  session(inherited?: Value[], containerEnv?: Record<string, string>): Session;
  blueprint(inherited?: Value[], projectName?: string): Promise<Blueprint>;
}

/** How a branch's checkout stands in for the project's folder. */
export interface StandIn {
  /** Given, not looked for: a container can move or remove the `.git` that marks it. */
  root: string;
  project: { folder: string; root: string };
  /** For its Compose project, whatever the files say. */
  projectName: string;
  reshape(blueprint: Blueprint): Promise<Blueprint>;
}

/** What to run. Paths are absolute. */
export interface Selection {
  /** A config file, or `false` to do without the project's own. */
  config?: string | false;
  /** A template's name, path or OCI reference, or `false` to do without the default one. */
  template?: string | false;
  templateOptions?: Record<string, string>;
  /** Read in place of `config`, whose path still names the berth and anchors relative paths. */
  overrideConfig?: string;
  image?: string;
  dockerfile?: string;
  /** The main service of a Compose project. */
  service?: string;
  /** In place of the labels that name the folder and its config. */
  idLabels?: Record<string, string>;
  /** Whether to mount the whole repository when the folder lies within one. */
  mountGitRoot?: boolean;
}

/** What the user adds to the main service, in Docker's own syntax. */
export interface Additions {
  /** The folder that relative paths start from. */
  folder: string;
  ports?: string[];
  mounts?: string[];
  devices?: string[];
  env?: string[];
  memory?: string;
  cpus?: string;
  network?: string;
  runArgs?: string[];
  features?: Record<string, unknown>;
  /** Read as a config's `mounts` are: in a Compose project, their volumes take its name. */
  configMounts?: string[];
}

/** What a folder gets that has no devcontainer.json and has been told nothing. It is found anew each time. */
export type Fallback =
  { kind: "podfile"; file: string } | { kind: "default-template"; template: string } | { kind: "detection" };

/** All that the user said beside the config. A berth remembers it, so that it need be said only once. */
export interface Request {
  selection: Selection;
  additions?: Additions;
  /** What the user's settings do not say of the personal layer, or `false` for none. */
  personal?: PersonalOptions | false;
  fallback?: Fallback;
}
