import { createServer, Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { BerthError, hasCode } from "../../errors.ts";
import type { TerminalSize } from "../../runtime/runtime.ts";
import type { Detached, GuestExec } from "../guest.ts";
import { INPUT_CREDIT, PROTOCOL_VERSION } from "../protocol.ts";
import { Wire } from "../wire.ts";
import { type Command, type Sink, startCommand } from "./command.ts";
import { attend } from "./exec.ts";
import { tidyWhenQuiet } from "./memory.ts";
import { perform, trusted } from "./operation.ts";
import { listenAtPath } from "./run-folder.ts";
import { Screen } from "./screen.ts";
import type { Setting } from "./setting.ts";

/** A visitor who takes no output for this long is sent away, so that the program and the others can go on. */
const STALL_MS = 10_000;
const REDRAW_MS = 50;

export interface Commission {
  name: string;
  path: string;
  request: GuestExec;
  setting: Setting;
}

/** The first message on a holder's socket. */
export type Visit = { version: number } & ({ purpose: "describe" } | { purpose: "attach"; size?: TerminalSize });

/** One program, and those who are attached to it. */
class Held {
  readonly command: Command;
  readonly #commission: Commission;
  readonly #startedMs = Date.now();
  readonly #visitors = new Set<Wire>();
  readonly #screen: Screen;
  #size?: TerminalSize;

  constructor(commission: Commission) {
    const { request, setting } = commission;
    this.#commission = commission;
    this.#size = request.terminal;
    this.#screen = new Screen(request.terminal !== undefined);
    const stdin = request.stdin ?? request.terminal !== undefined;
    this.command = startCommand({ ...request, stdin }, setting, this.#show);
  }

  readonly #show: Sink = async (bytes, kind) => {
    this.#screen.add(bytes, kind);
    const deliver = (visitor: Wire) =>
      new Promise<void>((resolve) => {
        const timer = setTimeout(() => visitor.close(), STALL_MS);
        void visitor.write(bytes, kind).then(() => resolve(clearTimeout(timer)));
      });
    await Promise.all([...this.#visitors].map(deliver));
  };

  #resize(size: TerminalSize): void {
    this.#size &&= size;
    this.command.resize(size);
  }

  /** Full-screen programs redraw when their size changes, and many only if it really does. */
  async #redraw(size = this.#size): Promise<void> {
    if (!size || !this.#size) return;
    const same = size.columns === this.#size.columns && size.rows === this.#size.rows;
    this.#resize(size);
    if (!same) return;
    this.command.resize({ ...size, columns: size.columns + 1 });
    await sleep(REDRAW_MS);
    this.#resize(this.#size);
  }

  describe(): Detached {
    const { name, request } = this.#commission;
    const terminal = request.terminal !== undefined;
    return { name, command: request.command, terminal, startedMs: this.#startedMs, attached: this.#visitors.size };
  }

  async attach(wire: Wire, size?: TerminalSize): Promise<{ exitCode: number } | null> {
    wire.send({ credit: INPUT_CREDIT });
    for (const { bytes, kind } of this.#screen.replay()) void wire.write(bytes, kind);
    this.#visitors.add(wire);
    await this.#redraw(size);
    const { write, signal } = this.command;
    // The end of one visitor's input is not the end of the program's.
    const controls = { write, signal, endInput() {}, resize: (next: TerminalSize) => this.#resize(next) };
    const exitCode = await Promise.race([this.command.exitCode, attend(wire, controls)]);
    this.#visitors.delete(wire);
    return exitCode === undefined ? null : { exitCode };
  }
}

async function hold(commission: Commission): Promise<void> {
  const server = createServer();
  await listenAtPath(server, commission.path).catch((cause: unknown) => {
    if (!hasCode(cause, "EADDRINUSE")) throw cause;
    const hint = "Attach to it, or choose another name.";
    throw new BerthError("conflict", `A program named ${commission.name} is running already`, { hint, cause });
  });
  let held: Held;
  try {
    held = new Held(commission);
  } catch (error) {
    server.close();
    throw error;
  }
  async function receive(_: null, wire: Wire): Promise<unknown> {
    const visit = await wire.message(trusted<Visit>);
    if (visit.purpose === "describe") return held.describe();
    if (visit.version === PROTOCOL_VERSION) return held.attach(wire, visit.size);
    throw new BerthError("unsupported", `${commission.name} was started by another version of Berth`, {
      hint: "End it from a shell in the berth, and start it again.",
    });
  }
  server.on("connection", (socket) => void perform(receive, null, new Wire(socket)));
  for (const signal of ["SIGTERM", "SIGHUP", "SIGINT"]) process.on(signal, () => void held.command.terminate());
  void held.command.exitCode.then(() => {
    server.close(() => process.exit());
    setTimeout(() => process.exit(), STALL_MS);
  });
  if (held.command.failure) throw new BerthError("runtime_failed", held.command.failure);
}

/** Takes its commission from the guest on descriptor 3, and says there whether the program started. */
export async function runHolder(): Promise<void> {
  tidyWhenQuiet();
  const wire = new Wire(new Socket({ fd: 3 }));
  await perform(hold, await wire.message(trusted<Commission>), wire);
}
