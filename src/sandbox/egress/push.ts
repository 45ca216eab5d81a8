import { Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { Refusal } from "./decisions.ts";
import { valuesOf, without } from "./headers.ts";
import type { Outgoing } from "./request.ts";
import { take } from "./take.ts";

const MAX_COMMAND_BYTES = 256 << 10;
const FLUSH = "0000";
const OBJECT_ID = "(?:[0-9a-f]{40}|[0-9a-f]{64})";
const SHALLOW = new RegExp(`^shallow ${OBJECT_ID}\n?$`);
const COMMAND = new RegExp(`^${OBJECT_ID} ${OBJECT_ID} ([^\0- ]+)(?:\0([^\0]*)|\n)?$`);

interface Commands {
  refs: string[];
  capabilities: string[];
  bytes: Buffer;
}

const unreadable = (why: string) => new Refusal("push_refused", `Safe mode cannot check this push: ${why}`);

function packet(text: string): string {
  return (text.length + 4).toString(16).padStart(4, "0") + text;
}

/** Git shows nothing of an HTTP error to a push, so it is told as its own server would tell it. */
export class PushRefusal extends Refusal {
  readonly report?: Buffer;

  constructor(message: string, hint: string, { refs, capabilities }: Commands) {
    super("push_refused", message, hint);
    if (!capabilities.some((one) => one.startsWith("report-status"))) return;
    const lines = ["unpack ok\n", ...refs.map((ref) => `ng ${ref} ${this.text}\n`)].map(packet).concat(FLUSH);
    const hasBands = capabilities.includes("side-band-64k");
    const packets = hasBands ? [...lines.map((line) => packet(`\x01${line}`)), FLUSH] : lines;
    this.report = Buffer.from(packets.join(""), "latin1");
  }
}

/** Reads up to the pack, which is left in the stream. */
async function takeCommands(stream: Readable): Promise<Commands> {
  const refs: string[] = [];
  const capabilities: string[] = [];
  let read = "";
  for (;;) {
    const size = (await take(stream, 4)).toString("latin1");
    if (size === FLUSH) return { refs, capabilities, bytes: Buffer.from(read + size, "latin1") };
    const length = /^[0-9a-f]{4}$/.test(size) ? Number.parseInt(size, 16) : 0;
    if (length <= 4) throw unreadable("it is not in git's format");
    if (read.length + length > MAX_COMMAND_BYTES) throw unreadable("it has too many commands");
    const line = (await take(stream, length - 4)).toString("latin1");
    read += size + line;
    if (SHALLOW.test(line)) continue;
    const [, ref, offered] = COMMAND.exec(line) ?? [];
    if (!ref) throw unreadable(line.startsWith("push-cert") ? "it is signed" : "it has an unknown command");
    refs.push(ref);
    if (offered) capabilities.push(...offered.trim().split(/\s+/));
  }
}

/** What is sent on is what was read here, so the server cannot unpack it to something else. */
function unpacked({ headers, body }: Outgoing): NonNullable<Outgoing["body"]> {
  const coding = valuesOf(headers, "content-encoding").join().toLowerCase();
  if (!body) throw unreadable("it is empty");
  if (coding === "" || coding === "identity") return body;
  if (coding !== "gzip" && coding !== "x-gzip") throw unreadable("it is compressed with something other than gzip");
  const gunzip = createGunzip().on("error", () => {});
  body.stream.once("error", (error) => gunzip.destroy(error));
  return { stream: body.stream.pipe(gunzip) };
}

async function* rejoined(start: Buffer, rest: Readable): AsyncGenerator<Buffer> {
  yield start;
  if (!rest.readableEnded) yield* rest.iterator({ destroyOnReturn: false });
}

/** Lets a request to git-receive-pack through if it changes no ref but the branch. */
export async function checkPush(request: Outgoing, branch: string | undefined): Promise<Outgoing> {
  const { stream, length } = unpacked(request);
  const commands = await takeCommands(stream).catch((error: unknown) => {
    throw error instanceof Refusal ? error : unreadable("it is damaged");
  });
  const allowed = branch && Buffer.from(`refs/heads/${branch}`).toString("latin1");
  if (commands.refs.some((ref) => ref !== allowed)) {
    throw branch
      ? new PushRefusal(`Safe mode allows pushes only to ${branch}`, "Push that branch alone.", commands)
      : new PushRefusal("Safe mode allows no push from a berth without a branch", "Push from the host.", commands);
  }
  // With these a forge can be asked to merge the branch.
  if (commands.capabilities.some((one) => one.startsWith("push-options"))) {
    throw new PushRefusal("Safe mode allows no push options", "Push without -o.", commands);
  }
  return {
    ...request,
    headers: without(request.headers, ["content-encoding"]),
    body: { stream: Readable.from(rejoined(commands.bytes, stream), { objectMode: false }), length },
  };
}
