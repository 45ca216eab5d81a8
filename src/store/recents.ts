import { join } from "node:path";
import { isRecord } from "../blueprint/hash.ts";
import { StateFile } from "./files.ts";
import type { Folders } from "./folders.ts";
import { lock } from "./lock.ts";

export const MAX_RECENTS = 200;

export interface EditorChoice {
  command: string;
  /** Absent if none were given, and empty if the user asked for none. */
  args?: string[];
}

export interface Recent {
  folder: string;
  editor?: EditorChoice;
}

function isRecent(entry: unknown): entry is Recent {
  if (!isRecord(entry) || typeof entry.folder !== "string") return false;
  if (entry.editor === undefined) return true;
  if (!isRecord(entry.editor)) return false;
  const { command, args = [] } = entry.editor;
  return Array.isArray(args) && [command, ...args].every((word) => typeof word === "string");
}

/** The folders that the user has worked in, the latest first, with the editor that they chose for each. */
export class Recents {
  readonly #file: StateFile<{ recents: unknown }>;

  constructor({ state }: Pick<Folders, "state">) {
    this.#file = new StateFile(join(state, "recents.json"), 1);
  }

  list(): Recent[] {
    const { recents } = this.#file.read() ?? {};
    return Array.isArray(recents) ? recents.filter(isRecent) : [];
  }

  /** Without `editor` the folder keeps the one that it has, and with `null` it loses it. */
  note(folder: string, editor?: EditorChoice | null, signal?: AbortSignal): Promise<void> {
    return this.#change(signal, (recents) => {
      const kept = editor === undefined ? recents.find((recent) => recent.folder === folder)?.editor : editor;
      const others = recents.filter((recent) => recent.folder !== folder);
      return [{ folder, editor: kept ?? undefined }, ...others].slice(0, MAX_RECENTS);
    });
  }

  forget(folder: string, signal?: AbortSignal): Promise<void> {
    return this.#change(signal, (recents) => recents.filter((recent) => recent.folder !== folder));
  }

  async #change(signal: AbortSignal | undefined, change: (recents: Recent[]) => Recent[]): Promise<void> {
    // Most commands are for the same folder as the last, and need neither the lock nor a write.
    const before = this.list();
    if (JSON.stringify(change(before)) === JSON.stringify(before)) return;
    const release = await lock(`${this.#file.path}.lock`, { signal });
    try {
      this.#file.write({ recents: change(this.list()) });
    } finally {
      release();
    }
  }
}
