import { join } from "node:path";
import { hashOf } from "../../blueprint/hash.ts";
import type { Selection } from "../../sources/source.ts";
import { StateFile } from "../../store/files.ts";
import type { Context } from "../context.ts";

/** The config that the user last chose for a folder. It outlives the berth. */
export interface LastChoice extends Pick<Selection, "template" | "templateOptions"> {
  config?: string;
  /** The berth that it gave. */
  berth: string;
}

export function lastChoiceOf({ folders }: Pick<Context, "folders">, folder: string): StateFile<LastChoice> {
  return new StateFile(join(folders.state, "choices", `${hashOf(folder, 32)}.json`), 1);
}
