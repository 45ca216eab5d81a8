import type { Command } from "commander";
import type { PlannedStep } from "../berths/api.ts";
import { BerthError } from "../errors.ts";
import { DRY_RUN_FLAG, JSON_FLAG } from "./flags.ts";
import type { Invocation } from "./invocation.ts";
import { stepLines } from "./output/berths.ts";

// What `stop` and `rm` share.

export interface SeveralFlags {
  all?: boolean;
  dryRun?: boolean;
}

export function declareSeveral(command: Command): Command {
  return command
    .argument("[berths...]", "names or paths (default: the current folder)")
    .option("-a, --all", "every berth that Berth made")
    .option(...DRY_RUN_FLAG)
    .option(...JSON_FLAG);
}

async function targetsOf(
  { all }: SeveralFlags,
  { command, client, call }: Invocation,
): Promise<(string | undefined)[]> {
  if (!all) return command.args.length > 0 ? command.args : [undefined];
  if (command.args.length > 0)
    throw new BerthError("usage", "--all takes no berth", { hint: "Give one or the other." });
  const berths = await client.list(call);
  for (const { name } of berths.filter(({ adopted }) => adopted)) {
    call.onEvent({
      type: "warning",
      message: `${name} is left as it is, because another tool made it`,
      hint: "Name it to include it.",
    });
  }
  return berths.filter(({ adopted }) => !adopted).map(({ name }) => name);
}

/** Acts on each berth, also after one has failed. `done` completes "NAME is …". */
export async function forEachBerth(
  flags: SeveralFlags,
  invocation: Invocation,
  done: string,
  act: (berth?: string) => Promise<{ name: string; steps: PlannedStep[] }>,
): Promise<undefined> {
  const outcomes = await Promise.allSettled((await targetsOf(flags, invocation)).map((berth) => act(berth)));
  const results = outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? outcome.value : []));
  const [failure, ...others] = outcomes.flatMap((outcome) =>
    outcome.status === "rejected" ? (outcome.reason as BerthError) : [],
  );
  for (const { message, hint } of others) invocation.call.onEvent({ type: "warning", message, hint });
  if (failure) throw failure;
  const text = flags.dryRun
    ? stepLines(results.flatMap(({ steps }) => steps))
    : results.map(({ name }) => `${name} is ${done}`).join("\n");
  return invocation.report(results, () => text);
}
