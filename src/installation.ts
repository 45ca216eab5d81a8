import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The path of a file under dist/. This module runs from a folder in there or, in tests, from src/. */
export function builtFile(path: string): string {
  const folder = typeof __dirname === "string" ? __dirname : fileURLToPath(new URL(".", import.meta.url));
  return join(folder, folder.replace(/\/$/, "").endsWith("/src") ? "../dist" : "..", path);
}

/**
 * The version, and a hash of the daemon and the guest: two installations from git may differ only in that. It is read
 * each time, because a caller that outlives an upgrade can start only the new daemon.
 */
export function buildStamp(): string {
  return readFileSync(builtFile("stamp"), "utf8").trim();
}
