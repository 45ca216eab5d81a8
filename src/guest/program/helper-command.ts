import { connect, type Socket } from "node:net";
import { basename, dirname, join } from "node:path";
import { text as readAll } from "node:stream/consumers";
import { messageOf } from "../../errors.ts";
import { MAX_MESSAGE_BYTES } from "../frames.ts";
import type { HostRequest } from "../guest.ts";
import { text } from "../shapes.ts";
import { Wire } from "../wire.ts";
import { GIT_HELPER, GIT_SOCKET } from "./helper-names.ts";
import { HELPER_SOCKET } from "./helpers.ts";
import { connected } from "./run-folder.ts";

async function requestFor(name: string, args: string[]): Promise<HostRequest> {
  const last = args.at(-1);
  if (last === undefined) throw new Error(`usage: ${name} ${name === "browser" ? "URL" : "ACTION"}`);
  if (name === "browser") return { kind: "browser", url: last };
  return { kind: "git-credential", action: last, input: await readAll(process.stdin) };
}

function callHost(path: string): Promise<Socket> {
  return connected(connect(path)).catch(() =>
    Promise.reject(new Error('the host is not connected; run "berth up" there')),
  );
}

/** Stands in for `git upload-pack` or `git receive-pack`, and only carries bytes. */
function relayGit(socket: Socket, service: string): void {
  socket.write(`${service}\n`);
  process.stdin.pipe(socket).pipe(process.stdout.on("error", () => process.exit(1)));
  // git learns that the host has gone only from the end of this program.
  socket.once("close", () => process.stdin.destroy());
}

/** `link` is the path in the run folder by which the command was called. */
export async function runHelper(link: string, args: string[]): Promise<void> {
  try {
    if (basename(link) === GIT_HELPER) return relayGit(await callHost(join(dirname(link), GIT_SOCKET)), args[0] ?? "");
    const request = await requestFor(basename(link), args);
    const wire = new Wire(await callHost(join(dirname(link), HELPER_SOCKET)));
    wire.send(request);
    process.stdout.write(await wire.message(text(MAX_MESSAGE_BYTES)).finally(() => wire.close()));
  } catch (error) {
    process.stderr.write(`berth: ${messageOf(error)}\n`);
    process.exitCode = 1;
  }
}
