import { PassThrough, Writable } from "node:stream";
import { BerthError } from "../../errors.ts";
import type { ExecRequest, Process, TerminalSize } from "../runtime.ts";
import type { Connection } from "./connection.ts";
import { formatEnv } from "./container-state.ts";
import { type Engine, EngineError, route } from "./engine.ts";
import { type ExecState, inspectExec, MARKER_VARIABLE, type RunningExec } from "./exec-state.ts";
import { readOutput } from "./frames.ts";
import type { Response } from "./http.ts";

const END_OF_INPUT = "\x04";
/** Detaching cannot be turned off. With the default keys an engine holds back each Ctrl-P, to see what follows. */
const DETACH_KEYS = "ctrl-^,ctrl-_,ctrl-],ctrl-^,ctrl-@,ctrl-_,ctrl-^,ctrl-]";
/** Podman's own complaint, in the command's stderr, when a command ends without reading its input. */
const ATTACH_NOISE = /^Error: (read|write) unixpacket @->/;
const NOT_RUNNING = /is not running|is paused|is restarting|running containers|state improper/;

function statusOfFailedStart(reason: string): number {
  return /no such file|not found/i.test(reason) && !/chdir|cwd|user/.test(reason.replace(/".*"/, "")) ? 127 : 126;
}

function inputTo(connection: Connection | undefined, terminal: boolean): Writable {
  return new Writable({
    writev(chunks, done) {
      if (connection) void connection.write(...chunks.map(({ chunk }) => chunk)).then(() => done());
      else done();
    },
    final(done) {
      // An engine takes the end of a terminal's input for a hang-up, and cuts its output off.
      if (terminal) void connection?.write(END_OF_INPUT);
      else connection?.endOutput();
      done();
    },
  });
}

/** Waits while the reader is behind. What a reader that has left would have got is dropped. */
async function deliver(output: PassThrough, data: Buffer | string): Promise<void> {
  if (output.destroyed || output.write(data)) return;
  await new Promise<void>((resolve) => {
    const resume = () => {
      output.off("drain", resume).off("close", resume);
      resolve();
    };
    output.on("drain", resume).on("close", resume);
  });
}

/** The stream can end a moment before the engine has recorded the status. */
async function finalState(engine: Engine, execId: string, isAbandoned: () => boolean): Promise<ExecState> {
  for (let delayMs = 1; ; delayMs = Math.min(delayMs * 2, 200)) {
    if (isAbandoned()) throw new BerthError("aborted", "The command was abandoned");
    const state = await inspectExec(engine, execId);
    if (state.ended) return state;
    await new Promise((resolve) => setTimeout(resolve, delayMs));
  }
}

async function relay(
  engine: Engine,
  execId: string,
  { body }: Response,
  terminal: boolean,
  outputs: Record<"stdout" | "stderr", PassThrough>,
  isAbandoned: () => boolean,
): Promise<number> {
  let reason: string | undefined;
  let first = true;
  for await (const { stream, data } of readOutput(body, terminal)) {
    // Docker reports a command that could not start as one line of that command's own output.
    const suspect = first && data.toString("latin1", data.length - 2) === "\r\n";
    first = false;
    if (suspect && (await inspectExec(engine, execId)).neverStarted) reason = data.toString().trim();
    else if (!ATTACH_NOISE.test(data.toString("latin1", 0, 32))) await deliver(outputs[stream], data);
  }
  if (reason === undefined) return (await finalState(engine, execId, isAbandoned)).exitCode;
  await deliver(terminal ? outputs.stdout : outputs.stderr, reason + (terminal ? "\r\n" : "\n"));
  return statusOfFailedStart(reason);
}

function failedProcess(reason: string, terminal: boolean): Process {
  const nothing = async () => {};
  return {
    stdin: inputTo(undefined, terminal),
    stdout: new PassThrough().end(terminal ? `${reason}\r\n` : undefined),
    stderr: new PassThrough().end(terminal ? undefined : `${reason}\n`),
    exitCode: Promise.resolve(statusOfFailedStart(reason)),
    resize: nothing,
    kill: nothing,
  };
}

async function begin(engine: Engine, target: Omit<RunningExec, "execId">, request: ExecRequest) {
  const { command, user, cwd, env, stdin = false, terminal } = request;
  const screen = { Tty: terminal !== undefined, ConsoleSize: terminal && [terminal.rows, terminal.columns] };
  const { Id: execId } = await engine.json<{ Id: string }>("POST", route`/containers/${target.containerId}/exec`, {
    json: {
      ...screen,
      Cmd: command,
      User: user,
      WorkingDir: cwd,
      Env: formatEnv({ ...env, [MARKER_VARIABLE]: target.marker }),
      AttachStdin: stdin || terminal !== undefined,
      DetachKeys: DETACH_KEYS,
      AttachStdout: true,
      AttachStderr: true,
    },
  });
  const response = await engine.open("POST", route`/exec/${execId}/start`, {
    headers: { Connection: "Upgrade", Upgrade: "tcp" },
    // `h` and `w` are Podman's names for the size.
    json: { ...screen, Detach: false, h: terminal?.rows, w: terminal?.columns },
  });
  return { execId, response };
}

export async function exec(engine: Engine, containerId: string, request: ExecRequest): Promise<Process> {
  const terminal = request.terminal !== undefined;
  const target = { containerId, user: request.user, marker: Math.random().toString(36).slice(2).padEnd(12, "0") };
  let started: Awaited<ReturnType<typeof begin>>;
  try {
    started = await begin(engine, target, request);
  } catch (error) {
    if (!(error instanceof EngineError) || error.status === 404) throw error;
    if (error.status === 409 || NOT_RUNNING.test(error.message)) {
      throw new BerthError("conflict", error.message, { hint: "Start the container first.", cause: error });
    }
    if (/OCI |unable to find (user|group)|runc|crun/.test(error.message)) return failedProcess(error.message, terminal);
    throw error;
  }

  const { execId, response } = started;
  const outputs = { stdout: new PassThrough(), stderr: new PassThrough() };
  let ended = false;
  let abandoned = false;
  const exitCode = relay(engine, execId, response, terminal, outputs, () => abandoned).finally(() => {
    ended = true;
    outputs.stdout.end();
    outputs.stderr.end();
  });
  // A caller may read the outputs first and look at the status only then.
  exitCode.catch(() => {});

  async function resize({ rows, columns }: TerminalSize): Promise<void> {
    if (ended || !terminal) return;
    // The command may end at any moment, and engines have no one status for that.
    await engine.send("POST", route`/exec/${execId}/resize`, {
      query: { h: rows, w: columns },
      allow: [400, 404, 409, 500],
    });
  }
  if (request.terminal && !engine.has({ api: 42, podman: "4.0" })) await resize(request.terminal);
  if (terminal && !request.stdin) void response.connection.write(END_OF_INPUT);

  return {
    ...outputs,
    stdin: inputTo(request.stdin ? response.connection : undefined, terminal),
    exitCode,
    resize,
    async kill(signal = "SIGTERM") {
      if (ended) return;
      const { signalExec } = await import("./exec-signal.ts");
      await signalExec(engine, { ...target, execId }, signal, (helper) => exec(engine, containerId, helper));
    },
    abandon() {
      if (ended) return;
      abandoned = true;
      response.connection.close();
      outputs.stdout.destroy();
      outputs.stderr.destroy();
    },
  };
}
