import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { BerthError } from "../../errors.ts";
import { cannotWrite } from "../../store/files.ts";
import { processStamp } from "../../store/processes.ts";
import type { ExecRequest, Process, RuntimeContext } from "../runtime.ts";
import { checkUser } from "./account.ts";
import type { Sandbox } from "./bwrap.ts";
import { joinCgroups, releaseCgroups } from "./cgroups.ts";
import { CGROUP_HINT, findEnforcement } from "./enforcement.ts";
import { launch } from "./launch.ts";
import { layoutOf } from "./layout.ts";
import { limitNames } from "./limits.ts";
import type { LocalRecord, Records } from "./records.ts";

export function sandboxOf(record: LocalRecord, records: Records, context: RuntimeContext): Sandbox {
  const { id, hostname, network, env, home, workingDir = home } = record;
  return { entries: layoutOf(record, records.folder(id), context), hostname, network, env, cwd: workingDir };
}

async function run(
  record: LocalRecord,
  request: ExecRequest,
  records: Records,
  context: RuntimeContext,
): Promise<Process> {
  const { id, limits } = record;
  const { enforced, placements, wrapper } = findEnforcement(limits, context, record.cgroups);
  const lost = limitNames(limits).filter((name) => !enforced.includes(name));
  if (lost.length > 0) {
    const message = `${record.name} has limits that cannot be enforced from this session: ${lost.join(", ")}`;
    throw new BerthError("runtime_failed", message, { hint: CGROUP_HINT });
  }
  const base = sandboxOf(record, records, context);
  const env = { ...(request.terminal ? { TERM: "xterm" } : {}), ...base.env, ...request.env };
  let stamp: string | undefined;
  const admit = (pid: number): void => {
    stamp = join(records.commandsFolder(id), processStamp(pid));
    try {
      writeFileSync(stamp, "");
    } catch (error) {
      throw cannotWrite(stamp, error);
    }
    // `stop` writes the state and then reads the stamps. Doing the reverse here, one of the two sees the other.
    records.running(id);
    joinCgroups(placements, id, limits, pid);
  };
  const release = (): void => {
    if (stamp) rmSync(stamp, { force: true });
    releaseCgroups(placements, id);
  };
  return launch(
    { ...request, sandbox: { ...base, env, cwd: request.cwd || base.cwd }, wrapper, admit, release },
    context,
  );
}

export async function exec(
  id: string,
  request: ExecRequest,
  records: Records,
  context: RuntimeContext,
): Promise<Process> {
  const record = records.running(id);
  checkUser(request.user);
  try {
    return await run(record, request, records, context);
  } catch (error) {
    // If it was stopped or removed meanwhile, that is the cause to report.
    records.running(record.id);
    throw error;
  }
}
