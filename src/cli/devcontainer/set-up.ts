import { includedConfiguration } from "../../berths/interop/configuration.ts";
import { enterContainer } from "../../berths/interop/containers.ts";
import { keepPathAtLogin } from "../../berths/interop/login-path.ts";
import { runUserCommands } from "../../berths/interop/user-commands.ts";
import type { Invocation } from "../invocation.ts";
import type { Flags } from "./flags.ts";
import { sessionInterop, targetOf, userCommandsOf } from "./options.ts";
import { succeed } from "./outcome.ts";

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const { context, call } = invocation;
  const target = targetOf(flags, invocation);
  const arrived = await enterContainer(context, target, { ...call, interop: sessionInterop(flags, invocation) });
  await keepPathAtLogin(arrived.main, call);
  await runUserCommands(arrived, userCommandsOf(flags, invocation));
  return succeed(includedConfiguration(context, target, arrived.main, flags), invocation);
}
