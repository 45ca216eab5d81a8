import type { Command } from "commander";
import { JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { portsOf } from "../output/berths.ts";
import { shortPath, table } from "../output/text.ts";

export function declare(command: Command): void {
  command.option(...JSON_FLAG);
}

export async function run(_flags: unknown, invocation: Invocation): Promise<undefined> {
  const berths = await invocation.client.list(invocation.call);
  const rows = berths.map(({ name, state, runtime, services, hostFolder }) => {
    const running = services.filter((service) => service.state === "running").length;
    const count = services.length > 1 && running > 0 ? ` (${running}/${services.length})` : "";
    return [name, state + count, runtime, services.flatMap(portsOf).join(" "), shortPath(hostFolder)];
  });
  return invocation.report(berths, () => table([["NAME", "STATE", "RUNTIME", "PORTS", "FOLDER"], ...rows]));
}
