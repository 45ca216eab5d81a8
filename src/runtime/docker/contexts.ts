import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { BerthError, hasCode, messageOf } from "../../errors.ts";
import type { RuntimeContext } from "../runtime.ts";
import type { Endpoint, TlsFiles } from "./endpoint.ts";

interface ContextMeta {
  Name?: string;
  Endpoints?: { docker?: { Host?: string; SkipTLSVerify?: boolean } };
}

export function dockerConfigFolder({ env, home }: RuntimeContext): string {
  return env.DOCKER_CONFIG || join(home, ".docker");
}

function readJson<T>(path: string): T | undefined {
  try {
    return JSON.parse(readFileSync(path, "utf8").trim() || "{}") ?? undefined;
  } catch (cause) {
    if (hasCode(cause, "ENOENT", "ENOTDIR")) return undefined;
    const hint = "Repair the file, or name the engine in DOCKER_HOST.";
    throw new BerthError("runtime_unavailable", `Cannot read ${path}: ${messageOf(cause)}`, { hint, cause });
  }
}

export function tlsFilesIn(folder: string, verify: boolean): TlsFiles {
  const find = (name: string) => (existsSync(join(folder, name)) ? join(folder, name) : undefined);
  return { ca: find("ca.pem"), cert: find("cert.pem"), key: find("key.pem"), verify };
}

/** The context that DOCKER_CONTEXT or `docker context use` selects, unless that is the default one. */
export function selectedContext(context: RuntimeContext): Endpoint | undefined {
  const folder = dockerConfigFolder(context);
  const asked = context.env.DOCKER_CONTEXT;
  const name = asked || readJson<{ currentContext?: string }>(join(folder, "config.json"))?.currentContext;
  if (!name || name === "default") return undefined;
  // A context's folder is named by a hash of its name. Reading the few there are is quicker than loading node:crypto.
  const metas = join(folder, "contexts/meta");
  for (const id of existsSync(metas) ? readdirSync(metas) : []) {
    const meta = readJson<ContextMeta>(join(metas, id, "meta.json"));
    const docker = meta?.Endpoints?.docker;
    if (meta?.Name !== name || !docker?.Host) continue;
    const tls = tlsFilesIn(join(folder, "contexts/tls", id, "docker"), !docker.SkipTLSVerify);
    return {
      source: `Docker context ${name}`,
      url: docker.Host,
      tls: tls.ca || tls.cert || !tls.verify ? tls : undefined,
      contextName: name,
      explicit: Boolean(asked),
      hint: "Start that engine, or select another: `docker context ls` lists them.",
    };
  }
  throw new BerthError("runtime_unavailable", `The Docker context ${JSON.stringify(name)} does not exist`, {
    hint: asked ? "Correct or unset DOCKER_CONTEXT." : "Select another with `docker context use`.",
  });
}
