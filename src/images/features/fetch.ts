import { BerthError } from "../../errors.ts";
import type { Task } from "../../events.ts";
import type { Environment, Host } from "../../sources/host.ts";
import { Unreachable } from "../registry/unreachable.ts";
import { FeatureCache } from "./cache.ts";
import { type Pin, pinMismatch } from "./lockfile.ts";
import type { RemoteSource } from "./source.ts";

const FRESH_MS = 24 * 60 * 60 * 1000;
/** With a copy at hand, a dead network is not worth a long wait. */
const IMPATIENT = { attempts: 1, timeoutMs: 5000 };

export interface FetchContext {
  host: Host;
  env: Environment;
  cacheFolder: string;
  /** Ask for every tag again, however lately it was resolved. */
  refresh?: boolean;
  /** Never connect. */
  offline?: boolean;
}

/** Finds a remote Feature in the cache, or downloads it. */
export async function fetchFeature(
  source: RemoteSource,
  pin: Pin | undefined,
  context: FetchContext,
  task: Task,
): Promise<{ digest: string; folder: string }> {
  const cache = new FeatureCache(context.cacheFolder, source);
  const found = (digest: string) => ({ digest, folder: cache.folderOf(digest) });

  const named = source.kind === "oci" ? source.reference.digest : undefined;
  if (pin && named && pin.digest !== named) throw pinMismatch(pin, "is not the digest in its id");
  const exact = pin?.digest ?? named;
  if (exact && cache.has(exact)) return found(exact);

  const last = exact ? undefined : cache.recall();
  const fresh = last && Math.abs(Date.now() - last.resolvedMs) < FRESH_MS && !context.refresh;
  if (last && (fresh || context.offline)) return found(last.digest);
  if (context.offline) {
    const hint = "Run `berth build` once with a network.";
    throw new BerthError("registry_failed", `The Feature ${source.name} is not in the cache`, { hint });
  }

  const { download } = await import("./download.ts");
  const patience = last && !context.refresh ? IMPATIENT : {};
  const http = { env: context.env, home: context.host.home, signal: task.signal, ...patience };
  try {
    const digest = await download(source, { cache, http, task, pin });
    if (!exact) cache.remember(digest);
    return found(digest);
  } catch (error) {
    if (!last || !(error instanceof Unreachable)) throw error;
    const day = new Date(last.resolvedMs).toISOString().slice(0, 10);
    task.warn({ message: `Using the Feature ${source.name} as cached on ${day}. ${error.message}`, hint: error.hint });
    return found(last.digest);
  }
}
