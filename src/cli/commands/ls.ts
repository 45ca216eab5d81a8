import type { Command } from "commander";
import type { BerthOverview } from "../../berths/api.ts";
import { JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { portsOf } from "../output/berths.ts";
import { shortPath, table } from "../output/text.ts";
import { span } from "../output/units.ts";
import { branchOf } from "../ui/branch.ts";

const HEADINGS = ["NAME", "STATE", "RUNTIME", "BRANCH", "AHEAD", "BEHIND", "DIRTY", "PORTS", "AGE", "FOLDER"];

export function declare(command: Command): void {
  command.option(...JSON_FLAG);
}

function rowOf(berth: BerthOverview): string[] {
  const { name, state, runtime, services, branch = "", ahead = "", behind = "", dirty, forwards } = berth;
  const running = services.filter((service) => service.state === "running").length;
  const count = services.length > 1 && running > 0 ? ` (${running}/${services.length})` : "";
  const ports = new Set([
    ...services.flatMap(portsOf),
    ...forwards.map(({ hostPort, port }) => `${hostPort}->${port}`),
  ]);
  const createdMs = Date.parse(berth.createdAt);
  const age = createdMs > 0 ? span((Date.now() - createdMs) / 1000) : "";
  const work = [branch, `${ahead}`, `${behind}`, dirty === undefined ? "" : dirty ? "yes" : "no"];
  return [name, state + count, runtime, ...work, [...ports].join(" "), age, shortPath(berth.hostFolder)];
}

export async function run(_flags: unknown, invocation: Invocation): Promise<undefined> {
  const { client, call, context } = invocation;
  const berths = (await client.overview(call)).map((berth) =>
    berth.checkout ? berth : { ...berth, branch: branchOf(berth.hostFolder, context.host) },
  );
  return invocation.report(berths, () => table([HEADINGS, ...berths.map(rowOf)]));
}
