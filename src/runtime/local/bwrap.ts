import { BerthError } from "../../errors.ts";

/** One piece of a sandbox's file tree. */
export type Entry = { target: string } & (
  | { kind: "bind"; source: string; writable?: boolean; mayVanish?: boolean }
  | { kind: "tmpfs"; writable?: boolean; size?: number; mode?: string }
  | { kind: "proc"; writable?: boolean }
  | { kind: "link"; to: string }
  | { kind: "dev" | "dir" }
);

export interface Sandbox {
  /** One for each target, in any order. */
  entries: Entry[];
  hostname: string;
  network: "host" | "none";
}

function entryArguments(entry: Entry): string[] {
  switch (entry.kind) {
    case "bind":
      return [`--${entry.writable ? "" : "ro-"}bind${entry.mayVanish ? "-try" : ""}`, entry.source, entry.target];
    case "link":
      return ["--symlink", entry.to, entry.target];
    case "tmpfs": {
      const size = entry.size ? ["--size", `${entry.size}`] : [];
      return [...size, ...(entry.mode ? ["--perms", entry.mode] : []), "--tmpfs", entry.target];
    }
    default:
      return [`--${entry.kind}`, entry.target];
  }
}

/** bubblewrap's options for a sandbox. It has to be started with an empty environment. */
export function bwrapArguments({ entries, hostname, network }: Sandbox): string[] {
  const depth = ({ target }: Entry) => target.split("/").length;
  const parentsFirst = entries.toSorted((a, b) => depth(a) - depth(b));
  // These turn read-only last, once the mount points inside them are made.
  const sealed = entries.filter((entry) => (entry.kind === "tmpfs" || entry.kind === "proc") && !entry.writable);
  const args = [
    ...["--as-pid-1", "--unshare-all", "--cap-drop", "ALL", "--hostname", hostname],
    ...(network === "host" ? ["--share-net"] : []),
    ...parentsFirst.flatMap(entryArguments),
    ...[...sealed.map(({ target }) => target), "/"].flatMap((target) => ["--remount-ro", target]),
    ...["--chdir", "/"],
  ];
  // They travel with a zero byte after each, so one inside a value would start an option of its own.
  refuseZeroBytes(args);
  return args;
}

export function refuseZeroBytes(words: string[]): void {
  if (!words.some((word) => word.includes("\0"))) return;
  throw new BerthError("usage", "A variable, path or argument holds a zero byte", { hint: "Remove that byte." });
}
