import type { ExecRequest, Process, RuntimeContext } from "../runtime.ts";
import { checkUser } from "./account.ts";
import { joinSandbox } from "./join.ts";
import type { Records } from "./records.ts";

export async function exec(
  id: string,
  request: ExecRequest,
  records: Records,
  context: RuntimeContext,
): Promise<Process> {
  const record = records.running(id);
  checkUser(request.user);
  const env = { ...(request.terminal ? { TERM: "xterm" } : {}), ...record.env, ...request.env };
  const cwd = request.cwd || record.workingDir || record.home;
  try {
    return await joinSandbox(record.sandbox, { ...request, env, cwd }, context);
  } catch (error) {
    // If it was stopped or removed meanwhile, that is the cause to report.
    records.running(record.id);
    throw error;
  }
}
