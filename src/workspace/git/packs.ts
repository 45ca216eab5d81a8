import { createReadStream, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BerthError } from "../../errors.ts";
import { isAlive, processStamp } from "../../store/processes.ts";
import type { ByteReader } from "./bytes.ts";
import type { Repository } from "./repository.ts";

const MAX_PACK_BYTES = 4 * 1024 ** 3;
const HEADER_BYTES = 12;
/** As for git's own fetch: fewer objects are stored loose, so that frequent looks leave no heap of packs. */
const UNPACK_LIMIT = 100;
/** Blemishes that old histories have, and that harm no one. */
const TOLERATED = ["zeroPaddedFilemode", "badTimezone", "missingSpaceBeforeDate", "missingSpaceBeforeEmail"];
/** `git gc` clears away what begins with "tmp_". */
const QUARANTINE = /^tmp_berth\.(.+)\.\w+$/;

function refused(reason: string): BerthError {
  return new BerthError("integrity", `What the berth sent is refused: ${reason.trim()}`, {
    hint: "`git fsck --strict` in the berth shows what is wrong there.",
  });
}

function newQuarantine(objects: string): string {
  for (const name of readdirSync(objects)) {
    const owner = QUARANTINE.exec(name)?.[1];
    if (owner && !isAlive(owner)) rmSync(join(objects, name), { recursive: true, force: true });
  }
  const folder = mkdtempSync(join(objects, `tmp_berth.${processStamp()}.`));
  for (const name of ["info", "pack"]) mkdirSync(join(folder, name));
  writeFileSync(join(folder, "info/alternates"), "..\n");
  return folder;
}

async function checkWhole(repository: Repository, commits: string[], env?: Record<string, string>): Promise<void> {
  const args = ["rev-list", "--objects", "--quiet", "--stdin", "--not", "--all"];
  const { status, complaint } = await repository.attempt(args, { input: `${commits.join("\n")}\n`, env });
  if (status !== 0) throw refused(complaint);
}

async function admit(repository: Repository, quarantine: string, objects: string, count: number): Promise<void> {
  const names = readdirSync(join(quarantine, "pack"));
  const [pack = "", index = ""] = [".pack", ".idx"].map((end) => names.find((name) => name.endsWith(end)));
  if (count < UNPACK_LIMIT) {
    await repository.run(["unpack-objects", "-q"], { input: createReadStream(join(quarantine, "pack", pack)) });
    return;
  }
  mkdirSync(join(objects, "pack"), { recursive: true });
  // The index goes last, since it is what makes a pack count.
  for (const name of [pack, index]) renameSync(join(quarantine, "pack", name), join(objects, "pack", name));
}

/**
 * Takes in a hostile pack that is to complete `commits`. No object gets into the repository unless all pass fsck and
 * nothing that the commits need is missing. It reads no further than the pack's end.
 */
export async function receivePack(repository: Repository, pack: ByteReader, commits: string[]): Promise<void> {
  const header = await pack.peek(HEADER_BYTES);
  if (header.length < HEADER_BYTES || header.toString("latin1", 0, 4) !== "PACK") throw refused("it is not a pack");
  const count = header.readUInt32BE(8);
  if (count === 0) {
    if (commits.length > 0) await checkWhole(repository, commits);
  } else {
    const objects = join(await repository.commonFolder(), "objects");
    const quarantine = newQuarantine(objects);
    try {
      const env = { GIT_OBJECT_DIRECTORY: quarantine };
      const strict = `--strict=${TOLERATED.map((name) => `${name}=ignore`).join(",")}`;
      const args = ["index-pack", "--stdin", "--fix-thin", strict, `--max-input-size=${MAX_PACK_BYTES}`];
      const { status, complaint } = await repository.attempt(args, { input: pack, env });
      if (status !== 0) throw refused(complaint);
      await checkWhole(repository, commits, env);
      await admit(repository, quarantine, objects, count);
    } finally {
      rmSync(quarantine, { recursive: true, force: true });
    }
  }
  if ((await repository.commitsAmong(commits)).length < commits.length) throw refused("its tip is not a commit");
}

/** A pack of what `commits` need, for a clone that has `known`. */
export async function packOf(
  repository: Repository,
  commits: string[],
  known: string[],
): Promise<AsyncIterable<Buffer>> {
  const revisions = [...commits, ...(await repository.commitsAmong(known)).map((id) => `^${id}`)];
  return (async function* () {
    const child = await repository.start(["pack-objects", "--revs", "--stdout", "--quiet", "--delta-base-offset"]);
    child.stdin.end(`${revisions.join("\n")}\n`);
    child.stderr.resume();
    try {
      yield* child.stdout;
    } finally {
      child.kill();
    }
  })();
}
