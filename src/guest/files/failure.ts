import { getSystemErrorMap } from "node:util";
import { BerthError, type ErrorCode } from "../../errors.ts";
import { printable } from "../wire.ts";

const CODES: Record<string, ErrorCode> = {
  ENOENT: "not_found",
  ENOTDIR: "not_found",
  EEXIST: "conflict",
  EISDIR: "conflict",
  ENOTEMPTY: "conflict",
};
const REASONS: Record<string, string> = { EISDIR: "it is a folder", EBUSY: "it is a mount point, or in use" };

/** Words a system error as "Cannot VERB PATH: reason". Any other error stays as it is. */
export function fileFailure(error: unknown, verb: string, path: string): unknown {
  const { code, errno, message } = Object(error) as NodeJS.ErrnoException;
  if (error instanceof BerthError || !code || errno === undefined) return error;
  const reason = REASONS[code] ?? getSystemErrorMap().get(errno)?.[1] ?? message;
  return new BerthError(CODES[code] ?? "runtime_failed", printable(`Cannot ${verb} ${path}: ${reason}`), {
    cause: error,
  });
}

export async function trying<T>(verb: string, path: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw fileFailure(error, verb, path);
  }
}

export const TAMPERING = "Something in the container may be tampering with the copy. Try again, or restart the berth.";

export function badArchive(what: string): BerthError {
  return new BerthError("runtime_failed", printable(`The archive ${what}`), { hint: TAMPERING });
}
