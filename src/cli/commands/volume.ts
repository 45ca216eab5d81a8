import type { Command } from "commander";
import type { VolumeInfo } from "../../berths/gc/api.ts";
import { DRY_RUN_FLAG, JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { moment, size } from "../output/saved.ts";
import { table } from "../output/text.ts";

export function declare(command: Command): void {
  command
    .command("ls")
    .description("List the volumes that Berth made for you")
    .option("--size", "measure them, which is slow")
    .option(...JSON_FLAG);
  command
    .command("create")
    .description("Make a volume that any berth can mount, and that goes with none")
    .argument("<volume>", "its name")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
  command
    .command("rm")
    .description("Remove volumes that no container mounts, with all that they hold")
    .argument("<volumes...>", "their names")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

function listing(volumes: VolumeInfo[], sizes: boolean | undefined): string {
  const rows = volumes.map(({ name, berth = "(shared)", containers, createdAt, bytes }) => [
    name,
    berth,
    containers > 0 ? "yes" : "no",
    moment(createdAt),
    bytes === undefined ? "" : size(bytes),
  ]);
  return rows.length > 0
    ? table([["NAME", "BERTH", "IN USE", "MADE", sizes ? "SIZE" : ""], ...rows])
    : "There are no volumes";
}

export async function run(flags: { size?: boolean; dryRun?: boolean }, invocation: Invocation): Promise<undefined> {
  const { command, client, call } = invocation;
  const options = { ...call, dryRun: flags.dryRun };
  if (command.name() === "ls") {
    const volumes = await client.volumes.list({ ...call, sizes: flags.size });
    return invocation.report(volumes, () => listing(volumes, flags.size));
  }
  if (command.name() === "create") {
    const made = await client.volumes.create(command.args[0] ?? "", options);
    return invocation.report(made, () => `${flags.dryRun ? "Would make" : "Made"} the volume ${made.name}`);
  }
  const removeAll = (dryRun?: boolean) =>
    Promise.all([...new Set(command.args)].map((name) => client.volumes.remove(name, { ...call, dryRun })));
  // All are checked before any goes.
  const removed = await removeAll(true);
  if (!flags.dryRun) await removeAll();
  return invocation.report(removed, () =>
    removed.map(({ name }) => `${flags.dryRun ? "Would remove" : "Removed"} the volume ${name}`).join("\n"),
  );
}
