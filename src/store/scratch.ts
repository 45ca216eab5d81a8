import { rm } from "node:fs/promises";
import { join } from "node:path";
import { makePrivateFolder } from "./files.ts";
import { processStamp } from "./processes.ts";

/** In the state folder, so that what is copied from there can share its blocks. Each entry is named for its process. */
export const scratchFolder = (state: string): string => join(state, "scratch");

/** A folder that goes when the work ends or, if this process is killed, with `gc`. */
export async function withScratch<T>(state: string, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = join(scratchFolder(state), processStamp());
  makePrivateFolder(folder);
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true }).catch(() => {});
  }
}
