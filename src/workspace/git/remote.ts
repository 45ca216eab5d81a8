import { once } from "node:events";
import { type Duplex, Readable } from "node:stream";
import { BerthError, messageOf } from "../../errors.ts";
import { saveBranch } from "./branches.ts";
import { ByteReader, startOf } from "./bytes.ts";
import type { Ledger } from "./ledger.ts";
import { receivePack } from "./packs.ts";
import { type Config, OBJECT_ID, type Repository } from "./repository.ts";

// The remote "host", as a berth's git sees it: a line that names the service, then version 0 of git's protocol.
// Pushes are answered here and not by `git receive-pack`, which only a hook could hold to one branch.

const FLUSH = "0000";
const MAX_COMMANDS = 1000;
const MAX_REASON = 500;

/** What one berth may do with the user's repository. */
export interface Access {
  /** The one branch that it may push to. */
  branch: string;
  /** The refs, or folders of refs, that it may fetch. */
  visible: string[];
}

interface Update {
  id: string;
  ref: string;
}

function packet(text: string): string {
  return `${(Buffer.byteLength(text) + 5).toString(16).padStart(4, "0")}${text}\n`;
}

const garbled = () => new BerthError("integrity", "that is not git's protocol");
const reasonOf = (error: unknown): string => messageOf(error).replace(/\s+/g, " ").slice(0, MAX_REASON);
const isDeletion = ({ id }: Update): boolean => /^0+$/.test(id);

async function readUpdates(input: ByteReader): Promise<Update[]> {
  const updates: Update[] = [];
  for (let count = 0; count < MAX_COMMANDS; count++) {
    const length = (await input.read(4)).toString("latin1");
    if (length === FLUSH || (length === "" && count === 0)) return updates;
    if (!/^[0-9a-f]{4}$/.test(length) || Number.parseInt(length, 16) <= 4) throw garbled();
    const line = (await input.read(Number.parseInt(length, 16) - 4)).toString();
    const [old, id = "", ref = ""] = (line.split("\0")[0] ?? "").trimEnd().split(" ");
    if (old === "shallow") continue;
    if (!OBJECT_ID.test(id) || !/^refs\/\S{1,1000}$/.test(ref)) throw garbled();
    updates.push({ id, ref });
  }
  throw garbled();
}

async function advertisement(repository: Repository, own: string, visible: string[]): Promise<string> {
  const [refs, format] = await Promise.all([
    repository.refs(...visible),
    repository.run(["rev-parse", "--show-object-format"]),
  ]);
  const lines = [...refs].map(([ref, id]) => `${id} ${ref === own ? ref : ".have"}`);
  const [first = `${"0".repeat(format === "sha1" ? 40 : 64)} capabilities^{}`, ...rest] = lines;
  return [`${first}\0report-status ofs-delta object-format=${format}`, ...rest].map(packet).join("") + FLUSH;
}

async function takePush(socket: Duplex, input: ByteReader, ledger: Ledger, { branch, visible }: Access): Promise<void> {
  const own = `refs/heads/${branch}`;
  socket.write(await advertisement(ledger.repository, own, visible));
  const updates = await readUpdates(input);
  if (updates.length === 0) return;
  const wanted = updates.find((update) => update.ref === own && !isDeletion(update));
  let failure: string | undefined;
  try {
    if (wanted) await receivePack(ledger.repository, input, [wanted.id]);
    if (wanted) await saveBranch(ledger, branch, wanted.id);
  } catch (error) {
    failure = reasonOf(error);
  }
  const verdicts = updates.map((update) => {
    const reason = update === wanted ? failure : `this berth may push only to ${branch}, and may not delete it`;
    return reason ? `ng ${update.ref} ${reason}` : `ok ${update.ref}`;
  });
  socket.write(["unpack ok", ...verdicts].map(packet).join("") + FLUSH);
  // git reads the verdict only once it has sent all of a pack, even one that is refused. Then it hangs up.
  await startOf(input, 0);
}

async function answerFetch(
  socket: Duplex,
  input: ByteReader,
  repository: Repository,
  { visible }: Access,
): Promise<void> {
  // Version 0 of the protocol sends nothing that it has not advertised.
  const hidden = ["refs", "HEAD", ...visible.map((ref) => `!${ref}`)];
  const config: Config = [
    ...hidden.map((ref): Config[0] => ["uploadpack.hideRefs", ref]),
    ["uploadpack.allowAnySHA1InWant", "false"],
  ];
  const child = await repository.start(["upload-pack", "."], { config });
  socket.once("close", () => child.kill() && child.stdout.resume());
  Readable.from(input)
    .on("error", () => child.kill())
    .pipe(child.stdin);
  child.stdout.pipe(socket, { end: false });
  child.stderr.resume();
  await once(child, "close");
}

/** Answers one fetch or push. */
export async function serveRemote(socket: Duplex, ledger: Ledger, access: Access): Promise<void> {
  const input = new ByteReader(socket.iterator({ destroyOnReturn: false }));
  try {
    const service = await input.line(64);
    if (service === "upload-pack") await answerFetch(socket, input, ledger.repository, access);
    else if (service === "receive-pack") await takePush(socket, input, ledger, access);
    else throw garbled();
  } catch (error) {
    socket.write(packet(`ERR ${reasonOf(error)}`));
  }
  socket.end();
  await startOf(input, 0);
}
