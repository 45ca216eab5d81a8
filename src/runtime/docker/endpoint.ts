/** Paths of PEM files. */
export interface TlsFiles {
  ca?: string;
  cert?: string;
  key?: string;
  verify: boolean;
}

/** A place where an engine may answer. */
export interface Endpoint {
  /** Who named it: "DOCKER_HOST", "Docker context colima", "OrbStack". */
  source: string;
  /** `unix://PATH`, `tcp://HOST:PORT` or `ssh://[USER@]HOST[:PORT][/SOCKET]` */
  url: string;
  tls?: TlsFiles;
  /** The Docker context that it came from. */
  contextName?: string;
  ssh?: { program: "docker" | "podman"; identity?: string };
  /** The user asked for this one, so no other may stand in for it. */
  explicit?: boolean;
  /** How to get it to answer. */
  hint: string;
  /** Starts the engine's service. Called when nothing listens. */
  start?(): Promise<void>;
}

export function socketPath({ url }: Endpoint): string | undefined {
  return url.startsWith("unix://") ? url.slice("unix://".length) : undefined;
}
