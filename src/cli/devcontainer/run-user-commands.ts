import { enterContainer } from "../../berths/interop/containers.ts";
import { runUserCommands } from "../../berths/interop/user-commands.ts";
import type { Invocation } from "../invocation.ts";
import type { Flags } from "./flags.ts";
import { sessionInterop, targetOf, userCommandsOf } from "./options.ts";
import { succeed } from "./outcome.ts";

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const options = { ...invocation.call, interop: sessionInterop(flags, invocation) };
  const arrived = await enterContainer(invocation.context, targetOf(flags, invocation), options);
  return succeed({ result: await runUserCommands(arrived, userCommandsOf(flags, invocation)) }, invocation);
}
