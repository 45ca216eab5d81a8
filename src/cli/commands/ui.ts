import { constants } from "node:os";
import { BerthError } from "../../errors.ts";
import type { Invocation } from "../invocation.ts";
import { canPick } from "../pick.ts";
import { Board } from "../ui/board.ts";
import { runBerth, waitForEnter } from "../ui/run-berth.ts";

/** The status of `shell` when Berth failed. Any other is that of the user's last command. */
const SHELL_FAILED = 125;

export function declare(): void {}

async function browse(board: Board, invocation: Invocation): Promise<void> {
  while (!invocation.interruptedBy) {
    const departure = await board.show();
    if (departure.command === "interrupt") invocation.interruptedBy ??= "SIGINT";
    if (!("row" in departure)) return;
    const status = await runBerth([departure.command, departure.row.reference], invocation);
    if (departure.command === "open" && status === 0) return;
    const failed = departure.command === "open" ? status === 1 || status === 2 : status === SHELL_FAILED;
    if (failed && !invocation.interruptedBy) await waitForEnter(invocation);
  }
}

export async function run(_flags: unknown, invocation: Invocation): Promise<number | undefined> {
  if (!canPick() || !process.stdout.isTTY) {
    throw new BerthError("usage", "ui needs a terminal", { hint: "`berth ls` lists the berths without one." });
  }
  const board = new Board(invocation);
  await browse(board, invocation);
  await board.finish();
  return invocation.interruptedBy && 128 + constants.signals[invocation.interruptedBy];
}
