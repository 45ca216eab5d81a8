import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { cannotWrite, writeAtomically } from "../../store/files.ts";

/** Unlike Berth's own state, a project's files and folders take their modes from the user's umask. */
export function writeProjectFile(path: string, content: string | Uint8Array, executable = false): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (cause) {
    throw cannotWrite(path, cause);
  }
  writeAtomically(path, content, executable ? 0o777 : 0o666);
}
