import type { Command } from "commander";
import type { DaemonStatus } from "../../daemon/protocol.ts";
import { DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { shortPath, table } from "../output/text.ts";

const NOT_RUNNING = "The daemon is not running";

export function declare(command: Command): void {
  command
    .command("status")
    .description("Show the daemon and the berths that it serves")
    .option(...JSON_FLAG);
  command
    .command("stop")
    .description("End the daemon, its forwards and attached commands. The next command starts it again")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

function describe({ pid, version, socket, memoryBytes, berths }: DaemonStatus): string {
  const facts = table([
    ["Process", `${pid}, using ${Math.round(memoryBytes / 1e6)} MB`],
    ["Version", version],
    ["Socket", shortPath(socket)],
  ]);
  const rows = berths.map(({ name, guest, forwards }) => [
    name,
    guest ? "connected" : "away",
    forwards.map(({ hostPort }) => hostPort).join(" "),
  ]);
  return rows.length > 0 ? `${facts}\n\n${table([["BERTH", "GUEST", "HOST PORTS"], ...rows])}` : facts;
}

export async function run({ dryRun }: { dryRun?: boolean }, invocation: Invocation): Promise<undefined> {
  const { daemon } = invocation.context;
  const status = await daemon.callIfRunning("status", null);
  if (invocation.command.name() === "status") {
    return invocation.report({ running: Boolean(status), ...status }, () => (status ? describe(status) : NOT_RUNNING));
  }
  if (status && !dryRun) await daemon.callIfRunning("stop", null);
  return invocation.report({ stopped: Boolean(status) && !dryRun, pid: status?.pid }, () =>
    status ? `${dryRun ? "Would stop" : "Stopped"} the daemon (process ${status.pid})` : NOT_RUNNING,
  );
}
