import { upgradeLockfile } from "../../berths/interop/versions.ts";
import { BerthError } from "../../errors.ts";
import type { Invocation } from "../invocation.ts";
import type { Flags } from "./flags.ts";
import { targetOf } from "./options.ts";

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const { feature, targetVersion: version, dryRun } = flags;
  const pin = feature && version ? { feature, version } : undefined;
  if (!pin && (feature || version))
    throw new BerthError("usage", "--feature and --target-version need each other", { hint: "Give both." });
  const text = await upgradeLockfile(invocation.context, targetOf(flags, invocation), {
    ...invocation.call,
    pin,
    dryRun,
  });
  return invocation.report(text, () => (dryRun ? text.trimEnd() : ""));
}
