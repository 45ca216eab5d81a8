import type { FileChanges, FileInfo } from "../../../guest/guest.ts";
import type { Field, Fields } from "./packets.ts";

const HAS = { size: 1, owner: 2, mode: 4, times: 8 };
const TYPES = {
  file: { bits: 0o100000, letter: "-" },
  folder: { bits: 0o040000, letter: "d" },
  link: { bits: 0o120000, letter: "l" },
  other: { bits: 0, letter: "?" },
};
const HALF_A_YEAR_MS = 182 * 24 * 60 * 60 * 1000;

export const NO_ATTRIBUTES = 0;

/** Extended attributes come last in every request, and are left unread. */
export function readAttributes(fields: Fields): FileChanges {
  const flags = fields.uint32();
  return {
    ...(flags & HAS.size && { size: fields.uint64() }),
    ...(flags & HAS.owner && { uid: fields.uint32(), gid: fields.uint32() }),
    ...(flags & HAS.mode && { mode: fields.uint32() & 0o7777 }),
    ...(flags & HAS.times && { accessedMs: fields.uint32() * 1000, modifiedMs: fields.uint32() * 1000 }),
  };
}

export function attributesOf({ type, size, uid, gid, mode, accessedMs, modifiedMs }: FileInfo): Field[] {
  const all = HAS.size | HAS.owner | HAS.mode | HAS.times;
  return [all, BigInt(Math.trunc(size)), uid, gid, TYPES[type].bits | mode, accessedMs / 1000, modifiedMs / 1000];
}

function permissions(mode: number): string {
  const triple = (shift: number, special: number, letters: string): string => {
    const bits = mode >> shift;
    return (bits & 4 ? "r" : "-") + (bits & 2 ? "w" : "-") + (mode & special ? letters : "-x")[bits & 1];
  };
  return triple(6, 0o4000, "Ss") + triple(3, 0o2000, "Ss") + triple(0, 0o1000, "Tt");
}

/** The line of `ls -l` that a client shows as it is. */
export function longName({ name, type, mode, uid, gid, size, modifiedMs }: FileInfo): string {
  const [, month = "", day = "", year = "", time = ""] = new Date(modifiedMs).toString().split(" ");
  const when = Math.abs(Date.now() - modifiedMs) < HALF_A_YEAR_MS ? time.slice(0, 5) : year.padStart(5);
  const owner = [uid, gid].map((id) => String(id).padEnd(8)).join(" ");
  const date = `${month} ${day.replace(/^0/, " ")} ${when}`;
  return `${TYPES[type].letter}${permissions(mode)}    1 ${owner} ${String(size).padStart(8)} ${date} ${name}`;
}
