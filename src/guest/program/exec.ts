import type { TerminalSize } from "../../runtime/runtime.ts";
import type { GuestExec } from "../guest.ts";
import { INPUT_CREDIT } from "../protocol.ts";
import type { Wire } from "../wire.ts";
import { type Command, startCommand } from "./command.ts";
import type { Setting } from "./setting.ts";

/**
 * Gives a client's input and orders to a command, until the client has gone. It never waits for the command: the
 * client sends only what it has credit for, so its orders and its departure are seen even while the input is stuck.
 */
export async function attend(wire: Wire, command: Pick<Command, "write" | "endInput" | "resize" | "signal">) {
  let owed = 0;
  const repay = (length: number) => {
    owed += length;
    if (owed < INPUT_CREDIT / 8) return;
    wire.send({ credit: owed });
    owed = 0;
  };
  for (;;) {
    const frame = await wire.receive().catch(() => undefined);
    if (!frame) return;
    if (frame.kind === "data") command.write(frame.bytes, () => repay(frame.bytes.length));
    if (frame.kind === "end") command.endInput();
    if (frame.kind !== "message") continue;
    const { signal, size } = frame.value as { signal?: string; size?: TerminalSize };
    if (signal) command.signal(signal);
    if (size) command.resize(size);
  }
}

export async function exec(request: GuestExec, wire: Wire, setting: Setting): Promise<{ exitCode: number } | null> {
  const command = startCommand(request, setting, (bytes, kind) => wire.write(bytes, kind));
  wire.send({ credit: INPUT_CREDIT });
  const exitCode = await Promise.race([command.exitCode, attend(wire, command)]);
  if (exitCode !== undefined) return { exitCode };
  await command.terminate();
  return null;
}
