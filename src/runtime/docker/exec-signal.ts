import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { BerthError, hasCode } from "../../errors.ts";
import type { ExecRequest, Process } from "../runtime.ts";
import { type Engine, route } from "./engine.ts";
import { inspectExec, MARKER_VARIABLE, type RunningExec } from "./exec-state.ts";

const NOT_FOUND = 3;
const ATTEMPTS = 5;

// The API has no call that signals an exec, so a second exec does it, with nothing but the shell's built-ins.
// Each exec leads a session. This finds the leader, by its id if that is known or else by the marker in its
// environment, and signals it with all that descend from it or share its session.
const SCRIPT = `
signal=$1 marker=$2 found=$3 table=
for folder in /proc/[0-9]*; do
  { read -r stat <"$folder/stat"; } 2>/dev/null || continue
  pid=\${folder#/proc/}
  set -- \${stat##*) }
  table="$table $pid:$2:$4"
  [ "$pid" = "$4" ] || continue
  { while IFS= read -r line || [ -n "$line" ]; do
    case $line in *"$marker"*) found="$found $pid"; break; esac
  done <"$folder/environ"; } 2>/dev/null
done
[ -n "$found" ] || exit ${NOT_FOUND}
before=
while [ "$before" != "$found" ]; do
  before=$found
  for row in $table; do
    pid=\${row%%:*} rest=\${row#*:}
    case " $found " in
      *" $pid "*) ;;
      *" \${rest%:*} "* | *" \${rest#*:} "*) found="$found $pid" ;;
    esac
  done
done
kill -s "$signal" $found 2>/dev/null
exit 0`;

/** Known only when the engine runs on this kernel. It finds a command that has cleared its environment. */
function pidInContainer(hostPid: number, containerPid: number): string {
  const status = (pid: number) => readFileSync(`/proc/${pid}/status`, "latin1");
  try {
    const cgroup = (pid: number) => readFileSync(`/proc/${pid}/cgroup`, "latin1");
    const ids = (pid: number) => /^NSpid:\s*(.*)$/m.exec(status(pid))?.[1]?.split(/\s+/) ?? [];
    const ours =
      ids(containerPid).length > 1 && ids(containerPid).at(-1) === "1" && cgroup(hostPid) === cgroup(containerPid);
    return ours && ids(hostPid).length > 1 ? (ids(hostPid).at(-1) ?? "") : "";
  } catch {
    return "";
  }
}

export async function signalExec(
  engine: Engine,
  { containerId, execId, user, marker }: RunningExec,
  signal: NodeJS.Signals,
  run: (request: ExecRequest) => Promise<Process>,
): Promise<void> {
  for (let attempt = 1; attempt <= ATTEMPTS; ) {
    const { ended, pid } = await inspectExec(engine, execId);
    if (ended) return;
    if (pid === 0) {
      await sleep(10);
      continue;
    }
    let status: number;
    try {
      const known = attempt > 1 ? pidInContainer(pid, await mainPid(engine, containerId)) : "";
      const args = [signal.replace(/^SIG/, ""), `${MARKER_VARIABLE}=${marker}`, known];
      const helper = await run({ command: ["/bin/sh", "-c", SCRIPT, "sh", ...args], user, cwd: "/" });
      helper.stdout.resume();
      helper.stderr.resume();
      status = await helper.exitCode;
    } catch (error) {
      if (hasCode(error, "conflict", "not_found") && (await inspectExec(engine, execId)).ended) return;
      throw error;
    }
    if (status === 0) return;
    if (status !== NOT_FOUND) break;
    await sleep(20 * attempt++);
  }
  if ((await inspectExec(engine, execId)).ended) return;
  throw new BerthError("runtime_failed", `Cannot send ${signal} to the command`, {
    hint: "That takes /bin/sh in the container, and a command that keeps its environment. Stop the berth to end it.",
  });
}

async function mainPid(engine: Engine, containerId: string): Promise<number> {
  return (await engine.json<{ State: { Pid: number } }>("GET", route`/containers/${containerId}/json`)).State.Pid;
}
