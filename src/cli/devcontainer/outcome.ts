import { BerthError, hasCode, messageOf } from "../../errors.ts";
import type { Invocation } from "../invocation.ts";
import { reportFailure } from "../output/failure.ts";
import type { Flags } from "./flags.ts";
import { logNotice } from "./json-log.ts";

/** What `--oci-auth-hardening` would have changed. Berth has no such mode, and keeps the member for its readers. */
export const ociAuthDiagnostics = {
  authLookupWouldBeBlocked: false,
  registryRedirectWouldPreventCredentialForwarding: false,
  authServerRedirect: false,
};

export function printLine(result: object, invocation: Invocation): undefined {
  return invocation.report(result, () => JSON.stringify(result));
}

export function succeed(result: object, invocation: Invocation): undefined {
  return printLine({ outcome: "success", ...result }, invocation);
}

/** Reports a failure, as JSON too if it has a `description`. Returns the exit status. */
export function fail(
  error: unknown,
  facts: { description?: string; containerId?: string },
  flags: Flags,
  invocation: Invocation,
): number {
  const message = messageOf(error);
  const { hint, origin } = error instanceof BerthError ? error : ({} as Partial<BerthError>);
  const signal = invocation.interruptedBy;
  invocation.renderer.finish();
  let status = 1;
  if (flags.logFormat === "json" && !signal) logNotice("error", { message, hint, origin });
  else status = reportFailure(error, { json: false, runsCommand: false, signal });
  if (facts.description) {
    const speaksForItself = hasCode(error, "config_missing", "not_found", "hook_failed");
    const description = speaksForItself ? message.split("\n")[0] : facts.description;
    printLine({ outcome: "error", message, ...facts, description }, invocation);
  }
  return signal ? status : 1;
}
