import { type Engine, route } from "./engine.ts";

/** Set for each command, to a value of its own, so that it can be found again among the container's processes. */
export const MARKER_VARIABLE = "BERTH_EXEC";

const KILLED = 137;

export interface RunningExec {
  containerId: string;
  execId: string;
  user: string | undefined;
  marker: string;
}

export interface ExecState {
  ended: boolean;
  neverStarted: boolean;
  exitCode: number;
  /** On the engine's host. Zero until the command runs. */
  pid: number;
}

export async function inspectExec(engine: Engine, execId: string): Promise<ExecState> {
  const state = await engine.find<{ Running: boolean; ExitCode: number | null; Pid: number }>(
    route`/exec/${execId}/json`,
  );
  // The record goes with its container, and the command was killed with that.
  if (!state) return { ended: true, neverStarted: false, exitCode: KILLED, pid: 0 };
  const ended = !state.Running && state.ExitCode !== null;
  // Podman forgets the id of any process that has ended.
  const neverStarted = ended && state.Pid === 0 && engine.name === "docker";
  return { ended, neverStarted, exitCode: state.ExitCode ?? 0, pid: state.Pid };
}
