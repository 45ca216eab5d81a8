import { join } from "node:path";
import { hashOf } from "../blueprint/hash.ts";
import { StateFile } from "../store/files.ts";

// An image is named for what went into it, so all users of an engine share it, and its labels cannot say whose it is.

export interface Built {
  reference: string;
  builtMs: number;
}

export const builtFolder = (state: string): string => join(state, "images");

export function builtRecord(state: string, reference: string): StateFile<Built> {
  return new StateFile(join(builtFolder(state), `${hashOf(reference, 32)}.json`), 1);
}

/** Only an image that is noted here is this user's to clean up. */
export function noteBuilt(state: string, reference: string): void {
  builtRecord(state, reference).write({ reference, builtMs: Date.now() });
}
