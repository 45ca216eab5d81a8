import type { GuestFiles } from "../guest.ts";

/** A container's files as one of its users has them: through the guest, or else through the container's own tools. */
export interface FileView {
  files: Pick<GuestFiles, "stat" | "list" | "read" | "write" | "remove" | "realPath" | "pack" | "unpack"> &
    Partial<Pick<GuestFiles, "change">>;
  /** Where relative paths start. */
  folder: string;
  home: string;
}
