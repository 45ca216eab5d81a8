import { realpathSync } from "node:fs";
import type { Context } from "../berths/context.ts";
import { clientOptions, type SshOption } from "../server/ssh/client-options.ts";
import { keyFiles } from "../server/ssh/key-files.ts";

/** What makes ssh reach a berth through this very program. */
export function sshOptions({ env, cwd, folders }: Context, runtime: string | undefined): SshOption[] {
  return clientOptions({
    program: [process.execPath, realpathSync(process.argv[1] ?? "")],
    env: { ...env, ...(runtime && { BERTH_RUNTIME: runtime }) },
    cwd,
    keys: keyFiles(folders),
  });
}
