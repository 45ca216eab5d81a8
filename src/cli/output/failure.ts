import { constants } from "node:os";
import { BerthError, type ErrorCode, messageOf } from "../../errors.ts";
import { notice } from "./text.ts";

/** The codes that the user's own words or config cause. They give status 2, and all others 1. */
const USER_ERRORS: ErrorCode[] = ["usage", "config_invalid", "config_missing", "unsupported", "untrusted"];
/** When a command of the user's was to run, whose own status any smaller number could be. */
const BERTH_FAILED = 125;

interface Circumstances {
  json: boolean;
  runsCommand: boolean;
  signal?: NodeJS.Signals;
}

/** Prints a failure, and returns the exit status for it. */
export function reportFailure(error: unknown, { json, runsCommand, signal }: Circumstances): number {
  const known = error instanceof BerthError ? error : undefined;
  const message = messageOf(error);
  const hint = known ? known.hint : "Berth did not expect this. BERTH_DEBUG=1 shows where it happened.";
  process.stderr.write(`${notice("error", { message, hint, origin: known?.origin })}\n`);
  if (process.env.BERTH_DEBUG) console.error(error);
  if (json) {
    const details = {
      code: known?.code ?? "internal",
      message,
      hint,
      file: known?.file,
      line: known?.line,
      column: known?.column,
    };
    process.stdout.write(`${JSON.stringify({ error: details }, null, 2)}\n`);
  }
  if (signal) return 128 + constants.signals[signal];
  if (runsCommand) return BERTH_FAILED;
  return known && USER_ERRORS.includes(known.code) ? 2 : 1;
}
