import type { OpenChannel } from "./guest.ts";
import { type Shape, Wire } from "./wire.ts";

/** An operation whose one message is its result. */
export async function call<T>(open: OpenChannel, operation: string, parameters: unknown, shape: Shape<T>): Promise<T> {
  const { wire, reply } = await begin(open, operation, parameters, shape);
  wire.close();
  return reply;
}

/** An operation that goes on after its first message. The caller closes the wire. */
export async function begin<T>(
  open: OpenChannel,
  operation: string,
  parameters: unknown,
  shape: Shape<T>,
): Promise<{ wire: Wire; reply: T }> {
  const wire = new Wire(await open(operation, parameters));
  try {
    return { wire, reply: await wire.message(shape) };
  } catch (error) {
    wire.close();
    throw error;
  }
}
