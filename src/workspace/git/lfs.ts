import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, existsSync, mkdirSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { BerthError } from "../../errors.ts";
import { temporaryName } from "../../store/files.ts";
import { type Clone, change, runIn } from "./clone.ts";
import type { Repository } from "./repository.ts";
import { LFS_OBJECT, STORE_LFS_OBJECT } from "./scripts.ts";

const MAX_OBJECT_BYTES = 16 * 1024 ** 3;

const placeOf = (id: string): string => `${id.slice(0, 2)}/${id.slice(2, 4)}/${id}`;

async function storeOf(repository: Repository): Promise<string> {
  const storage = await repository.ask(["config", "--type=path", "lfs.storage"]);
  return resolve(await repository.commonFolder(), storage || "lfs", "objects");
}

export async function missingLfsObjects(repository: Repository, ids: string[]): Promise<string[]> {
  const store = ids.length > 0 ? await storeOf(repository) : "";
  return ids.filter((id) => !existsSync(join(store, placeOf(id))));
}

async function save(content: AsyncIterable<Buffer>, id: string, target: string): Promise<void> {
  const temporary = temporaryName(target);
  const hash = createHash("sha256");
  const refused = (reason: string) => new BerthError("integrity", `The berth's LFS object ${id} ${reason}`);
  async function* checked(): AsyncGenerator<Buffer> {
    let size = 0;
    for await (const chunk of content) {
      size += chunk.length;
      if (size > MAX_OBJECT_BYTES) throw refused("is over 16 GiB");
      hash.update(chunk);
      yield chunk;
    }
    if (hash.digest("hex") !== id) throw refused("does not match its id");
  }
  mkdirSync(dirname(target), { recursive: true });
  try {
    await pipeline(checked, createWriteStream(temporary, { flush: true }));
    renameSync(temporary, target);
  } finally {
    rmSync(temporary, { force: true });
  }
}

/** Copies what the host lacks from the store of the clone's repository at `path`. Neither side needs git-lfs. */
export async function takeLfsObjects(clone: Clone, path: string, ids: string[], into: Repository): Promise<void> {
  for (const id of await missingLfsObjects(into, ids)) {
    const target = join(await storeOf(into), placeOf(id));
    await runIn(clone, { script: LFS_OBJECT, args: [path, placeOf(id)], read: (output) => save(output, id, target) });
  }
}

/** Gives a clone the host's objects for the LFS files that are new in `to`. */
export async function giveLfsObjects(clone: Clone, repository: Repository, from: string, to: string): Promise<void> {
  const store = await storeOf(repository);
  if (!existsSync(store)) return;
  const flags = ["-r", "--patch", "--unified=0", "--no-ext-diff", "--no-textconv", "-G^oid sha256:"];
  const patch = await repository.run(["diff-tree", ...flags, from, to]);
  for (const id of new Set(patch.match(/(?<=^\+oid sha256:)[0-9a-f]{64}$/gm))) {
    const file = join(store, placeOf(id));
    const size = statSync(file, { throwIfNoEntry: false })?.size;
    if (size !== undefined) await change(clone, STORE_LFS_OBJECT, [placeOf(id), `${size}`], createReadStream(file));
  }
}
