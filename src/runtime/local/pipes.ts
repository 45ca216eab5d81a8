import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync } from "node:fs";
import { Socket } from "node:net";
import { Writable } from "node:stream";
import { BerthError } from "../../errors.ts";
import { type Channels, discardingInput, outputOf } from "./channels.ts";

// What Node calls a pipe is a socket, on which `echo > /dev/stderr` and `cat /dev/stdin` fail, and Node has no
// pipe(2). So a shell makes three pipes and says who holds them, and they are opened through /proc.
const HOLD_PIPES = `exec 6<&0
: | { exec 3<&0; : | { exec 4<&0; : | { exec 5<&0; read -r id _ </proc/self/stat; echo "$id"; read -r _ <&6; }; }; }`;

/** How long after a command's end its output waits for what it left in the background. */
const LINGER_MS = 1000;

interface Pipe {
  read: number;
  write: number;
}

async function makePipes(): Promise<[Pipe, Pipe, Pipe]> {
  const shell = spawn("/bin/sh", ["-c", HOLD_PIPES], { env: {}, stdio: ["pipe", "pipe", "ignore"], detached: true });
  const opened: number[] = [];
  try {
    await once(shell, "spawn");
    const [line] = await Promise.race([once(shell.stdout, "data"), once(shell.stdout, "end")]);
    const open = (number: number, flags: number): number => {
      const descriptor = openSync(`/proc/${Number(`${line}`)}/fd/${number}`, flags);
      opened.push(descriptor);
      return descriptor;
    };
    const pipe = (number: number): Pipe => ({
      read: open(number, constants.O_RDONLY),
      write: open(number, constants.O_WRONLY),
    });
    return [pipe(3), pipe(4), pipe(5)];
  } catch (cause) {
    for (const descriptor of opened) closeSync(descriptor);
    const hint = "Check that /proc is mounted, and the limits on processes and open files.";
    throw new BerthError("runtime_failed", "Cannot make pipes for the command", { hint, cause });
  } finally {
    shell.stdin?.destroy();
  }
}

/** Input that the command does not read is dropped, as an engine drops it. */
function forgivingInput(socket: Socket): Writable {
  socket.on("error", () => {});
  return new Writable({
    write: (chunk, _encoding, done) => void socket.write(chunk, (error) => (error ? setImmediate(done) : done())),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
}

export async function openPipes(hasInput: boolean): Promise<Channels> {
  const [input, output, errors] = await makePipes();
  const feed = new Socket({ fd: input.write, readable: false, writable: true });
  if (!hasInput) feed.destroy();
  const reader = ({ read }: Pipe) => outputOf(new Socket({ fd: read, readable: true, writable: false }), read);
  const [stdout, stderr] = [reader(output), reader(errors)];
  return {
    descriptors: [hasInput ? input.read : "ignore", output.write, errors.write],
    stdin: hasInput ? forgivingInput(feed) : discardingInput(),
    stdout: stdout.output,
    stderr: stderr.output,
    resize() {},
    finish() {
      feed.destroy();
      for (const descriptor of [input.read, output.write, errors.write]) closeSync(descriptor);
      for (const { cutOff } of [stdout, stderr]) setTimeout(cutOff, LINGER_MS).unref();
    },
  };
}
