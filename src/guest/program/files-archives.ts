import { lstat, stat } from "node:fs/promises";
import { fromArchive, toArchive } from "../files/archive.ts";
import { extract, type Owner } from "../files/extract.ts";
import { trying } from "../files/failure.ts";
import { walk } from "../files/walk.ts";
import type { Wire } from "../wire.ts";

export async function pack({ path }: { path: string }, wire: Wire): Promise<void> {
  await trying("read", path, () => lstat(path));
  wire.send(null);
  await wire.pour(toArchive(walk(path)));
}

export async function unpack({ path, owner }: { path: string; owner?: Owner }, wire: Wire): Promise<void> {
  await trying("write to", path, () => stat(`${path}/.`));
  wire.send(null);
  await extract(fromArchive(wire.bytes()), path, owner);
}
