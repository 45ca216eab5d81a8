import type { Wire } from "../wire.ts";

/**
 * What the guest does with one channel. The parameters come from the host, and are trusted to be of the type that the
 * operation declares. Its result is the last message (`null` for none), and what it throws arrives as a failure.
 */
export type Operation = (parameters: never, wire: Wire) => unknown;

export type Operations = Record<string, Operation>;

export async function perform(operation: Operation, parameters: unknown, wire: Wire): Promise<void> {
  try {
    wire.send(await operation(parameters as never, wire));
  } catch (error) {
    wire.fail(error);
  }
  wire.finish();
}

/** The shape of a message from the host, or from another process of the guest's own user. */
export function trusted<T>(value: unknown): value is T {
  return value !== null;
}
