import { connect } from "node:net";
import { basename, dirname, join } from "node:path";
import { text as readAll } from "node:stream/consumers";
import { messageOf } from "../../errors.ts";
import { MAX_MESSAGE_BYTES } from "../frames.ts";
import type { HostRequest } from "../guest.ts";
import { text } from "../shapes.ts";
import { Wire } from "../wire.ts";
import { HELPER_SOCKET } from "./helpers.ts";
import { connected } from "./run-folder.ts";

async function requestFor(name: string, args: string[]): Promise<HostRequest> {
  const last = args.at(-1);
  if (last === undefined) throw new Error(`usage: ${name} ${name === "browser" ? "URL" : "ACTION"}`);
  if (name === "browser") return { kind: "browser", url: last };
  return { kind: "git-credential", action: last, input: await readAll(process.stdin) };
}

/** `link` is the path in the run folder by which the command was called. */
export async function runHelper(link: string, args: string[]): Promise<void> {
  try {
    const request = await requestFor(basename(link), args);
    const socket = await connected(connect(join(dirname(link), HELPER_SOCKET))).catch(() =>
      Promise.reject(new Error('the host is not connected; run "berth up" there')),
    );
    const wire = new Wire(socket);
    wire.send(request);
    process.stdout.write(await wire.message(text(MAX_MESSAGE_BYTES)).finally(() => wire.close()));
  } catch (error) {
    process.stderr.write(`berth: ${messageOf(error)}\n`);
    process.exitCode = 1;
  }
}
