import { messageOf } from "../../errors.ts";
import { type EditorChoice, Recents } from "../../store/recents.ts";
import type { Invocation } from "../invocation.ts";

/** Whoever holds the lock for longer has been suspended. */
const PATIENCE_MS = 5000;

/** Puts a folder first among the recent ones. A failure of that is no reason for a command to fail. */
export async function noteRecent(folder: string, invocation: Invocation, editor?: EditorChoice | null): Promise<void> {
  try {
    await new Recents(invocation.context.folders).note(folder, editor, AbortSignal.timeout(PATIENCE_MS));
  } catch (error) {
    const message = `The folder was not added to the recent ones: ${messageOf(error)}`;
    invocation.call.onEvent({ type: "warning", message });
  }
}
