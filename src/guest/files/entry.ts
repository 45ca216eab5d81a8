/** A name may be any bytes, so it is held with one character for each. */
export type RawName = string;

export const rawName = (text: string): RawName => Buffer.from(text).toString("latin1");
export const bytesOf = (name: RawName): Buffer => Buffer.from(name, "latin1");
export const textOf = (name: RawName): string => bytesOf(name).toString();

/** One thing in a tree that is being copied. Parents come before what they hold. */
export type Entry = {
  /** From the folder that the copy starts in, which itself is `[]`. No part is empty, `.` or `..`. */
  path: RawName[];
  mode: number;
  uid: number;
  gid: number;
  modifiedMs: number;
} & (
  | {
      type: "file";
      size: number;
      /** Exactly `size` bytes, or it throws. It must be read before the next entry, or not at all. */
      content: AsyncIterable<Buffer>;
    }
  | { type: "link"; target: RawName }
  | { type: "hardLink"; original: RawName[] }
  /** `other` is a device, a socket or a named pipe. */
  | { type: "folder" | "other" }
);
