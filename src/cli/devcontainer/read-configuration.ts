import { readConfiguration } from "../../berths/interop/read-configuration.ts";
import type { Invocation } from "../invocation.ts";
import type { Flags } from "./flags.ts";
import { additionalFeatures, targetOf } from "./options.ts";
import { ociAuthDiagnostics, printLine } from "./outcome.ts";

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const result = await readConfiguration(invocation.context, targetOf(flags, invocation), {
    ...invocation.call,
    features: additionalFeatures(flags),
    includeFeatures: flags.includeFeaturesConfiguration,
    includeMerged: flags.includeMergedConfiguration,
  });
  return printLine({ ...result, ociAuthDiagnostics }, invocation);
}
