import type { Origin } from "../errors.ts";

export type BuildSecret = { id: string; file: string } | { id: string; env: string };

/** One Dockerfile build. Paths are absolute. */
export interface BuildSettings {
  /** A folder, or the URL of a git repository or a tarball. */
  context: string;
  /** Relative to the context only when that is a URL. */
  dockerfile?: string;
  /** The Dockerfile's text, when the config holds it. */
  dockerfileText?: string;
  target?: string;
  args?: Record<string, string>;
  labels?: Record<string, string>;
  /** More names for the result. */
  tags?: string[];
  cacheFrom?: string[];
  cacheTo?: string[];
  noCache?: boolean;
  /** Pull newer base images first. */
  pull?: boolean;
  network?: string;
  /** `HOST:ADDRESS` */
  extraHosts?: string[];
  shmSize?: number;
  ulimits?: Record<string, { soft: number; hard: number }>;
  secrets?: BuildSecret[];
  /** `default` or `ID=PATH` */
  ssh?: string[];
  /** Named contexts: a folder, a URL or `docker-image://REFERENCE`. */
  contexts?: Record<string, string>;
  entitlements?: string[];
}

export type PullPolicy = "missing" | "always" | "never";

/** Where a service's image comes from. With both a build and a reference, the reference names the result. */
export interface ImageSource {
  reference?: string;
  build?: BuildSettings;
  /** `OS/ARCH[/VARIANT]` */
  platform?: string;
  pull?: PullPolicy;
  origin: Origin;
}

/** Dockerfile instructions that Berth has written. They run as root, and have no build context. */
export interface ImageStep {
  name: string;
  instructions: string[];
  origin: Origin;
}

export type FeatureOptions = Record<string, string | boolean | number>;

export interface FeatureRequest {
  /** As the config wrote it: an OCI reference, an HTTPS URL, or a path that starts with `./` or `../`. */
  id: string;
  /** A bare string is the value of the `version` option. */
  options: FeatureOptions;
  origin: Origin;
}

export interface FeatureSet {
  requests: FeatureRequest[];
  /** The project's own requests, if the personal layer has changed them. The lockfile is about these. */
  shared?: FeatureRequest[];
  installOrder: { id: string; origin: Origin }[];
  /** The folder that local Features are relative to. */
  baseFolder: string;
  /** Where the lockfile is, or would be. */
  lockfile: string;
}

export function isLocalFeature(id: string): boolean {
  return /^\.\.?(\/|$)/.test(id);
}
