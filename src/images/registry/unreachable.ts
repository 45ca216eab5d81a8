import { BerthError } from "../../errors.ts";

/** A server gave no verdict: it is out of reach, overloaded or broken. A cached answer may stand in for it. */
export class Unreachable extends BerthError {
  constructor(message: string, hint: string, cause?: unknown) {
    super("registry_failed", message, { hint, cause });
  }
}
