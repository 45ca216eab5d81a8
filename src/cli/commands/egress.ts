import type { Command } from "commander";
import type { Berth } from "../../berths/api.ts";
import type { EgressDecision, EgressStatus } from "../../berths/egress/api.ts";
import { sandboxHere } from "../../berths/egress/which.ts";
import { BerthError } from "../../errors.ts";
import { DRY_RUN_FLAG, JSON_FLAG, repeated, wholeNumber } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { inert, table } from "../output/text.ts";

interface Flags {
  allow?: string[];
  secret?: string[];
  remove?: string[];
  forge?: string[];
  allowWrite?: string[];
  safeMode?: boolean;
  tail?: number;
  follow?: boolean;
  dryRun?: boolean;
}

const SHOWN = 20;

export function declare(command: Command): void {
  command
    .argument("[berth]", "a sandbox's name (default: the project's only one)")
    .option("--allow <host>", "allow HOST[:PORT], *.DOMAIN or a preset (repeatable)", repeated)
    .option("--secret <name@host>", "send your variable NAME to that host, unseen inside (repeatable)", repeated)
    .option("--remove <entry>", "take back a rule, preset, secret, forge or writable place (repeatable)", repeated)
    .option("--forge <host>", "have safe mode treat this host as a forge (repeatable)", repeated)
    .option("--allow-write <host/path>", "let this place on a forge be written in safe mode (repeatable)", repeated)
    .option("--safe-mode", "limit pushes to the berth's branch, and make forges read-only (default)")
    .option("--no-safe-mode", "lift both limits")
    .option("-n, --tail <count>", `how many of the log's last entries to show (default: ${SHOWN})`, wholeNumber)
    .option("-f, --follow", "show only the log, and go on as it grows")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

function rulesText({ allow, secrets, missingSecrets = [], safeMode, forges, allowWrite }: EgressStatus): string {
  const lacks = (secret: string) => missingSecrets.some((name) => secret.startsWith(`${name}@`));
  return table([
    ...(allow.length + secrets.length > 0 ? allow : ["nothing"]).map((rule) => ["allow", rule]),
    ...secrets.map((secret) => ["secret", secret, lacks(secret) ? "its value is missing" : ""]),
    ["safe mode", safeMode ? "on" : "off"],
    ...forges.map((forge) => ["forge", forge]),
    ...allowWrite.map((place) => ["writable", place]),
  ]);
}

function logLine({ time, verdict, protocol, method, host, port, path = "", secrets, message }: EgressDecision): string {
  const place = host ? `${host}:${port}${path}` : "";
  const remark = message ?? (secrets?.length ? `with ${secrets.join(", ")}` : "");
  return inert([time.replace(/\.\d+/, ""), verdict.padEnd(7), method ?? protocol, place, remark].join("  ").trimEnd());
}

async function followLog(berth: Berth, tail: number, { call, flags, renderer }: Invocation): Promise<undefined> {
  renderer.finish();
  for await (const entry of berth.egress.log({ tail, follow: true, signal: call.signal })) {
    process.stdout.write(`${flags.json ? JSON.stringify(entry) : logLine(entry)}\n`);
  }
  return undefined;
}

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const { allow, secret, remove, forge, allowWrite, safeMode, dryRun, follow, tail = SHOWN } = flags;
  const change = { allow, secrets: secret, remove, forges: forge, allowWrite, safeMode };
  const isChange = Object.values(change).some((value) => value !== undefined);
  if (isChange && (follow || flags.tail !== undefined)) {
    throw new BerthError("usage", "A change does not show the log", { hint: "Ask for the log in a second command." });
  }
  const berth = await invocation.client.get(invocation.target ?? (await sandboxHere(invocation.context)));
  if (follow) return followLog(berth, tail, invocation);
  if (isChange) {
    const status = await berth.egress.change({ ...invocation.call, ...change, dryRun });
    return invocation.report(status, () => rulesText(status));
  }
  const status = await berth.egress.status(invocation.call);
  const log: EgressDecision[] = [];
  for await (const entry of berth.egress.log({ tail })) log.push(entry);
  return invocation.report({ ...status, log }, () => [rulesText(status), "", ...log.map(logLine)].join("\n").trimEnd());
}
