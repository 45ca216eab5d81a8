import { messageOf } from "../../errors.ts";
import type { Task } from "../../events.ts";
import { Approvals } from "../../store/approvals.ts";
import type { Berth } from "../api.ts";
import type { Context } from "../context.ts";
import type { Workspace } from "./workspace.ts";

const MAX_ROUNDS = 32;

/**
 * Folders that the container's root made can be opened only from inside. They are named one by one, since
 * `chmod -R` would go on into whatever a scenario has mounted in the workspace.
 */
async function unlock(berth: Berth, workspace: Workspace): Promise<void> {
  for (let round = 0; round < MAX_ROUNDS && berth.mountsHostFolder; round++) {
    const locked = workspace.lockedFolders();
    if (locked.length === 0) return;
    const { exitCode } = await berth.exec(["xargs", "-0", "chmod", "a+rwx"], { user: "0", input: locked.join("\0") });
    if (exitCode !== 0) return;
  }
}

/** Removes all that a test made but its image. It takes no signal, since it must run after an interrupt too. */
export async function discard(
  context: Context,
  workspace: Workspace,
  berth: Berth | undefined,
  warn: Task["warn"],
): Promise<void> {
  if (berth) {
    // If this fails and it matters, removing the folder says so.
    await unlock(berth, workspace).catch(() => {});
    await berth.remove({ volumes: true }).catch((error: unknown) => {
      const hint = `Run \`berth rm --volumes ${berth.name}\`.`;
      warn({ message: `Cannot remove ${berth.name}: ${messageOf(error)}`, hint });
    });
  }
  new Approvals(context.folders, workspace.folder).clear();
  try {
    workspace.remove();
  } catch (error) {
    warn({ message: `Cannot remove ${workspace.folder}: ${messageOf(error)}`, hint: "Remove it as root." });
  }
}
