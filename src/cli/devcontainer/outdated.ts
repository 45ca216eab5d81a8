import { withoutVersion } from "../../berths/interop/features.ts";
import { findVersions } from "../../berths/interop/versions.ts";
import type { Invocation } from "../invocation.ts";
import { table } from "../output/text.ts";
import type { Flags } from "./flags.ts";
import { targetOf } from "./options.ts";
import { printLine } from "./outcome.ts";

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const features = await findVersions(invocation.context, targetOf(flags, invocation), invocation.call);
  if (flags.outputFormat === "json") return printLine({ features }, invocation);
  const rows = Object.entries(features).map(([id, { current = "-", wanted = "-", latest = "-" }]) => [
    withoutVersion(id),
    current,
    wanted,
    latest,
  ]);
  return invocation.report(features, () => table([["Feature", "Current", "Wanted", "Latest"], ...rows]));
}
