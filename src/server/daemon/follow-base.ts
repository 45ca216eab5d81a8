import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Profile } from "../../daemon/protocol.ts";
import { builtFile } from "../../installation.ts";

const LOOK_MS = 2000;
/** After a sync that found the berth busy or in conflict. Each wait is twice the last, until the base moves. */
const [FIRST_RETRY_MS, LAST_RETRY_MS] = [10_000, 300_000];

async function baseTip({ remote, main }: Profile): Promise<string | undefined> {
  if (!remote?.base || !existsSync(remote.followRecord)) return undefined;
  const { Repository } = await import("../../workspace/git/repository.ts");
  return new Repository(remote.repository, main.env).commitOf(`refs/heads/${remote.base}`);
}

/** In a process of its own, as a user would run it. That leaves its outcome in the berth's record. */
async function runSync({ name, main }: Profile): Promise<boolean> {
  const args = [builtFile("cli/berth.js"), "sync", name, "--unattended", "--runtime", main.runtime];
  const [status] = await once(spawn(process.execPath, args, { env: main.env, cwd: "/", stdio: "ignore" }), "exit");
  return status === 0;
}

/** While a berth asks for it, syncs the berth whenever its base has moved. */
export async function followBase(profile: () => Profile, signal: AbortSignal): Promise<void> {
  let tried: string | undefined;
  let retry: { atMs: number; waitMs: number } | undefined;
  while (!signal.aborted) {
    await sleep(LOOK_MS, undefined, { signal, ref: false }).catch(() => {});
    const tip = signal.aborted ? undefined : await baseTip(profile()).catch(() => undefined);
    if (!tip || (tip === tried && !(retry && Date.now() >= retry.atMs))) continue;
    const waitMs = retry && tip === tried ? Math.min(retry.waitMs * 2, LAST_RETRY_MS) : FIRST_RETRY_MS;
    tried = tip;
    retry = (await runSync(profile()).catch(() => false)) ? undefined : { atMs: Date.now() + waitMs, waitMs };
  }
}
