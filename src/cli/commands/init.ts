import type { Command } from "commander";
import type { Invocation } from "../invocation.ts";
import { declareTemplate } from "../template/flags.ts";
import { declareInitFlags, type InitFlags, init } from "../template/init.ts";

export function declare(command: Command): void {
  declareInitFlags(declareTemplate(command));
}

export function run(flags: InitFlags, invocation: Invocation): Promise<undefined> {
  return init(invocation.target, flags, invocation);
}
