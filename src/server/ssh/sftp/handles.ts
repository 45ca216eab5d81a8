import type { FileInfo, OpenFile } from "../../../guest/guest.ts";
import { SftpError, STATUS } from "./packets.ts";

export const MAX_HANDLES = 512;

export interface OpenFolder {
  path: string;
  /** The entries that the client has yet to be sent. */
  unread: FileInfo[];
}

/** The files and folders that one client has open. */
export class Handles {
  readonly #open = new Map<string, OpenFile | OpenFolder>();
  #last = 0;

  async add(open: () => Promise<OpenFile | OpenFolder>): Promise<string> {
    if (this.#open.size >= MAX_HANDLES) throw new SftpError(STATUS.failure, "Too many files are open");
    const handle = String(++this.#last);
    this.#open.set(handle, await open());
    return handle;
  }

  get(handle: string): OpenFile | OpenFolder {
    const found = this.#open.get(handle);
    if (found) return found;
    throw new SftpError(STATUS.failure, "That is not open");
  }

  file(handle: string): OpenFile {
    const found = this.get(handle);
    if ("unread" in found) throw new SftpError(STATUS.failure, "That is a folder");
    return found;
  }

  folder(handle: string): OpenFolder {
    const found = this.get(handle);
    if ("unread" in found) return found;
    throw new SftpError(STATUS.failure, "That is not a folder");
  }

  async close(handle: string): Promise<void> {
    const found = this.get(handle);
    this.#open.delete(handle);
    if ("close" in found) await found.close();
  }

  async closeAll(): Promise<void> {
    await Promise.allSettled([...this.#open.keys()].map((handle) => this.close(handle)));
  }
}
