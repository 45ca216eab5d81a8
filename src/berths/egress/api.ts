import type { CallOptions } from "../../events.ts";
import type { Decision } from "../../sandbox/egress/decisions.ts";

export type EgressDecision = Decision;

/** What a sandbox may reach. */
export interface EgressStatus {
  allow: string[];
  /** `NAME@HOST[:PORT]` */
  secrets: string[];
  /** The names of those whose values the proxy lacks. Absent unless the sandbox runs. */
  missingSecrets?: string[];
  /** Pushes are limited to the berth's branch, and forges are read-only. */
  safeMode: boolean;
  /** Besides the well-known ones. */
  forges: string[];
  allowWrite: string[];
}

export interface EgressChange extends CallOptions {
  /** `HOST[:PORT]`, `*.DOMAIN` or a preset's name. */
  allow?: string[];
  /** `NAME@HOST[:PORT]`. The value is that of the client's variable NAME. */
  secrets?: string[];
  /** Entries to take back, as they were given: rules, presets, secrets, forges and writable places. */
  remove?: string[];
  safeMode?: boolean;
  forges?: string[];
  /** `HOST[:PORT][/PATH]` on a forge, to be writable in safe mode. */
  allowWrite?: string[];
  dryRun?: boolean;
}

export interface EgressLogOptions {
  /** Only this many of the last entries. */
  tail?: number;
  follow?: boolean;
  signal?: AbortSignal;
}

/** A sandbox's way out. For a trusted berth each call fails with `unsupported`. */
export interface Egress {
  status(options?: CallOptions): Promise<EgressStatus>;
  /** It applies at once, and ends the connections that it no longer allows. */
  change(change: EgressChange): Promise<EgressStatus>;
  log(options?: EgressLogOptions): AsyncIterable<EgressDecision>;
}
