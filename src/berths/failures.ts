import { BerthError } from "../errors.ts";
import type { CallOptions } from "../events.ts";

/** Whatever form an abort took on its way up, the caller sees `aborted`. */
export async function guarded<T>({ signal }: CallOptions, work: () => Promise<T>): Promise<T> {
  try {
    signal?.throwIfAborted();
    return await work();
  } catch (cause) {
    throw signal?.aborted ? new BerthError("aborted", "Interrupted", { cause }) : cause;
  }
}
