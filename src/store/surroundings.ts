import { homedir } from "node:os";
import { resolve } from "node:path";
import { type Environment, type Host, openHost } from "../sources/host.ts";
import { type Folders, findFolders } from "./folders.ts";

/** What is known of the user before any of their files is read. */
export interface Surroundings {
  env: Environment;
  cwd: string;
  home: string;
  host: Host;
  folders: Folders;
  /** `BERTH_HOME`, with its links resolved. */
  berthHome?: string;
}

export function findSurroundings(env: Environment, cwd: string): Surroundings {
  const home = env.HOME || homedir();
  const host = openHost(env, home);
  const berthHome = env.BERTH_HOME ? host.realPath(resolve(cwd, env.BERTH_HOME)) : undefined;
  return { env, cwd, home, host, berthHome, folders: findFolders({ ...env, BERTH_HOME: berthHome }, home) };
}
