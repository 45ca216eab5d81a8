import type { Command } from "commander";
import type { BerthStatus } from "../../berths/api.ts";
import { BERTH_ARGUMENT, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { changeLines, forwardLine, portsOf } from "../output/berths.ts";
import { inert, shortPath, table } from "../output/text.ts";

export function declare(command: Command): void {
  command.argument(...BERTH_ARGUMENT).option(...JSON_FLAG);
}

function describe(status: BerthStatus): string {
  const { services, changes, setupFailure } = status;
  const facts = table([
    ["Berth", status.name],
    ["State", `${status.state} on ${status.runtime}${status.adopted ? ", made by another tool" : ""}`],
    ["Folder", shortPath(status.hostFolder)],
    ["Config", status.configFile ? shortPath(status.configFile) : "none"],
    ["Workspace", `${status.workspaceFolder}, as ${status.remoteUser}`],
    ["Set-up", status.setup],
    ...status.forwards.map((forward, index) => [index === 0 ? "Ports" : "", forwardLine(forward, status)]),
  ]);
  const rows = services.map((one) => [one.name, one.state, one.containerName, one.image ?? "", portsOf(one).join(" ")]);
  const changed = `The config has changed:\n${changeLines(changes, services.length > 1)}\n\`berth up --yes\` replaces the containers that differ.`;
  return [
    facts,
    table([["SERVICE", "STATE", "CONTAINER", "IMAGE", "PORTS"], ...rows]),
    ...(setupFailure ? [`${inert(setupFailure)}\n\`berth up\` runs it again.`] : []),
    ...(changes.length > 0 ? [changed] : []),
  ].join("\n\n");
}

export async function run(_flags: unknown, invocation: Invocation): Promise<undefined> {
  const berth = await invocation.client.get(invocation.target);
  const status = await berth.status(invocation.call);
  return invocation.report(status, () => describe(status));
}
