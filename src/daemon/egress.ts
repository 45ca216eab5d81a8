import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Authority } from "../sandbox/egress/authority.ts";
import type { Secret } from "../sandbox/egress/secrets.ts";
import { StateFile } from "../store/files.ts";

/** Where the proxy listens, inside each service of a sandbox. */
export const PROXY_ADDRESS = { host: "127.0.0.1", port: 3128 };

/** Each of these names a file that takes the place of the system's root certificates. */
export const BUNDLE_VARIABLES = [
  "SSL_CERT_FILE",
  "CURL_CA_BUNDLE",
  "GIT_SSL_CAINFO",
  "REQUESTS_CA_BUNDLE",
  "PIP_CERT",
  "CARGO_HTTP_CAINFO",
  "AWS_CA_BUNDLE",
];
/** Each of these adds to them. */
export const EXTRA_VARIABLES = ["NODE_EXTRA_CA_CERTS", "DENO_CERT"];

/** What the user has allowed a sandbox. It holds no secret's value. */
export interface EgressRules {
  allow: string[];
  secrets: Secret[];
  safeMode: boolean;
  forges: string[];
  allowWrite: string[];
}

/** Those of a sandbox that has no record. */
export const CLOSED: EgressRules = { allow: [], secrets: [], safeMode: true, forges: [], allowWrite: [] };

export interface EgressFiles {
  folder: string;
  /** Commands write these, and the daemon the rest. */
  rules: StateFile<EgressRules>;
  authority: StateFile<Authority>;
  /** A line of JSON for each decision, the older file first. The number in their names is the format's version. */
  logs: [string, string];
}

export function egressFolder(state: string): string {
  return join(state, "egress");
}

export function egressFiles(state: string, berthId: string): EgressFiles {
  const folder = join(egressFolder(state), berthId);
  return {
    folder,
    rules: new StateFile(join(folder, "rules.json"), 1),
    authority: new StateFile(join(folder, "authority.json"), 1),
    logs: [join(folder, "log-1.older.jsonl"), join(folder, "log-1.jsonl")],
  };
}

export function removeEgress(state: string, berthId: string): void {
  rmSync(egressFiles(state, berthId).folder, { recursive: true, force: true, maxRetries: 3 });
}
