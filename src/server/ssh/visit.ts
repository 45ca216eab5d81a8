import { BerthError, messageOf } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { Link } from "./link.ts";
import type { SshTarget } from "./target.ts";

/** What the channels of one admitted client share. */
export interface Visit {
  link: Link;
  target: SshTarget;
  /** The variables that describe the connection. */
  env: Record<string, string>;
  /** For a failure that SSH has no way to explain to the client. */
  warn(warning: Warning): void;
  /** The visit is not over until this has settled. If it fails, the connection is ended. */
  track(work: Promise<unknown>): void;
}

export function failureOf(what: string, error: unknown): Warning {
  return { message: `${what}: ${messageOf(error)}`, hint: error instanceof BerthError ? error.hint : undefined };
}
