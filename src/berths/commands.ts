import { posix } from "node:path";
import { didYouMean } from "../blueprint/suggest.ts";
import { BerthError, hasCode } from "../errors.ts";
import type { CallOptions } from "../events.ts";
import type { ExecRequest, Process } from "../runtime/runtime.ts";
import type { ExecOptions, ExecResult, SpawnOptions } from "./api.ts";
import type { Context } from "./context.ts";
import { fullName } from "./labels.ts";
import { type MainContainer, openMain } from "./main-container.ts";
import { type Member, type Observed, observeAgain } from "./observe.ts";
import { collect, killOnAbort } from "./output.ts";

const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;
/** For a service of which nothing is known. */
const BEST_SHELL = ["/bin/sh", "-c", "command -v bash >/dev/null && exec bash; exec sh"];

/** Runs commands in a berth, and follows it to a new container if it is replaced meanwhile. */
export class Commands {
  readonly #context: Context;
  berth: Observed;
  #main?: MainContainer;

  constructor(context: Context, berth: Observed, main: MainContainer | undefined) {
    this.#context = context;
    this.berth = berth;
    this.#main = main;
  }

  async refresh(): Promise<Observed> {
    this.berth = await observeAgain(this.#context, this.berth);
    this.#main = undefined;
    if (this.berth.members.size > 0) return this.berth;
    throw new BerthError("not_found", `${fullName(this.berth)} has been removed`, {
      hint: "`berth up` makes it anew.",
    });
  }

  #notRunning(what: string): BerthError {
    return new BerthError("conflict", `${what} is not running`, { hint: "`berth up` starts it." });
  }

  async main(call: CallOptions): Promise<MainContainer> {
    this.#main ??= await openMain(this.#context, this.berth, call);
    if (this.#main?.details.state === "running") return this.#main;
    throw this.#notRunning(fullName(this.berth));
  }

  /** Undefined for the main service. */
  sideService(name: string | undefined): Member | undefined {
    if (name === undefined || name === this.berth.main?.service) return undefined;
    const member = this.berth.members.get(name);
    if (member) return member;
    const names = [...this.berth.members.keys()].sort();
    const hint = didYouMean(name, names) ?? `Its services are ${names.join(", ")}.`;
    throw new BerthError("usage", `${fullName(this.berth)} has no service "${name}"`, { hint });
  }

  async #request(command: string[] | undefined, options: SpawnOptions): Promise<[id: string, request: ExecRequest]> {
    const side = this.sideService(options.service);
    if (!side) {
      const main = await this.main(options);
      const interior = await main.interior(options);
      return [main.details.id, main.request(command ?? [interior.shell], interior, options)];
    }
    const details = await this.berth.runtime.containers.inspect(side.container.id);
    if (details?.state !== "running") throw this.#notRunning(`Service ${side.service}`);
    const { user, env, terminal, cwd } = options;
    return [
      details.id,
      {
        command: command ?? BEST_SHELL,
        user,
        env,
        terminal,
        cwd: cwd && posix.resolve(details.workingDir || "/", cwd),
      },
    ];
  }

  /** Without a command, the user's shell. */
  async spawn(command: string[] | undefined, options: SpawnOptions, stdin = true): Promise<Process> {
    if (command?.length === 0)
      throw new BerthError("usage", "There is no command to run", { hint: "Give a program and its arguments." });
    const attempt = async (): Promise<Process> => {
      const [id, request] = await this.#request(command, options);
      return this.berth.runtime.containers.exec(id, { ...request, stdin });
    };
    const process = await attempt().catch(async (error: unknown) => {
      if (!hasCode(error, "conflict", "not_found")) throw error;
      await this.refresh();
      return attempt();
    });
    killOnAbort(process, options.signal);
    return process;
  }

  async exec(command: string[], options: ExecOptions): Promise<ExecResult> {
    const { input, timeoutMs, maxOutputBytes = MAX_OUTPUT_BYTES } = options;
    const process = await this.spawn(command, options, input !== undefined);
    const timeout = timeoutMs === undefined ? undefined : AbortSignal.timeout(timeoutMs);
    killOnAbort(process, timeout);
    // A command may end without reading its input.
    if (input !== undefined) process.stdin.on("error", () => {}).end(input);
    const [exitCode, stdout, stderr] = await Promise.all([
      process.exitCode,
      collect(process.stdout, maxOutputBytes),
      collect(process.stderr, maxOutputBytes),
    ]);
    options.signal?.throwIfAborted();
    if (timeout?.aborted)
      throw new BerthError("aborted", `${command[0]} did not end within ${timeoutMs} ms`, {
        hint: "Allow it more time.",
      });
    return { exitCode, stdout: stdout.text, stderr: stderr.text, truncated: stdout.truncated || stderr.truncated };
  }
}
