import type { Readable } from "node:stream";
import type { SpawnOptions } from "../../berths/api.ts";
import type { Process } from "../../runtime/runtime.ts";
import type { Channel } from "./link.ts";
import type { SshTarget } from "./target.ts";

/** How long a command has to end by itself once nobody is listening. */
const GRACE_MS = 2000;

/** Where there is no guest to say which shell is the user's. */
const IN_USERS_SHELL = `
_uid=$(id -u 2>/dev/null)
[ -n "$SHELL" ] || while IFS=: read -r _ _ _id _ _ _ _shell; do
  [ "$_id" = "$_uid" ] && { SHELL=$_shell; break; }
done 2>/dev/null </etc/passwd
case $SHELL in */nologin | */false) SHELL= ;; esac
[ -x "$SHELL" ] || SHELL=/bin/sh
export SHELL
exec "$SHELL" -c "$1"`;

/** Has the user's shell read the command, as sshd does. Without one, starts that shell. */
export async function startCommand(
  target: SshTarget,
  command: string | undefined,
  options: SpawnOptions,
): Promise<Process> {
  const shell = (await target.enter().catch(() => undefined))?.shell;
  const withShell = { ...options, env: { ...(shell && { SHELL: shell }), ...options.env } };
  if (command === undefined) return target.shell(withShell);
  return target.spawn(shell ? [shell, "-c", command] : ["/bin/sh", "-c", IN_USERS_SHELL, "sh", command], withShell);
}

/** Returns the command's status once all its output is sent. If the channel closes first, the command is ended. */
export async function relayCommand(process: Process, channel: Channel, hasTerminal: boolean): Promise<number> {
  // A failure to signal means that the container is gone, which `exitCode` reports.
  const signal = (name: NodeJS.Signals) => process.kill(name).catch(() => {});
  let timer: NodeJS.Timeout | undefined;
  const end = (name: NodeJS.Signals): void => {
    if (timer) return;
    void signal(name);
    timer = setTimeout(async () => {
      await signal("SIGKILL");
      // A program that has left the command's care may hold these open.
      for (const output of [process.stdout, process.stderr]) output.destroy();
    }, GRACE_MS);
  };
  const hangUp = () => end("SIGHUP");
  if (channel.closed.aborted) hangUp();
  else channel.closed.addEventListener("abort", hangUp);

  const relay = async (output: Readable, to: "stdout" | "stderr"): Promise<void> => {
    for await (const chunk of output as AsyncIterable<Buffer>) {
      if (to === "stdout" && channel.isOutputUnwanted) end("SIGPIPE");
      else await channel.send(chunk, to);
    }
  };
  // A command may end without reading its input, and a terminal has no end of input.
  process.stdin.on("error", () => {});
  channel.input.pipe(process.stdin, { end: !hasTerminal });

  await Promise.allSettled([relay(process.stdout, "stdout"), relay(process.stderr, "stderr"), process.exitCode]);
  channel.closed.removeEventListener("abort", hangUp);
  clearTimeout(timer);
  return process.exitCode;
}
