import type { FileInfo } from "../guest.ts";
import { finite, integer, oneOf, optional, record, text } from "../shapes.ts";
import type { Shape } from "../wire.ts";

const MAX_PATH = 4096;

export const PATH: Shape<string> = text(MAX_PATH, /^\/[^\0]*$/);

const FIELDS = {
  name: text(MAX_PATH, /^[^/\0]*$/),
  type: oneOf("file", "folder", "link", "other"),
  size: integer(),
  mode: integer(0, 0o7777),
  uid: integer(0, 2 ** 32 - 1),
  gid: integer(0, 2 ** 32 - 1),
  modifiedMs: finite,
  accessedMs: finite,
  target: optional(text(MAX_PATH)),
};

export const INFO: Shape<FileInfo> = record<FileInfo>(FIELDS);

/** Its name is safe to join to a folder. */
export const LISTED: Shape<FileInfo> = record<FileInfo>({ ...FIELDS, name: text(1024, /^(?!\.\.?$)[^/\0]+$/) });
