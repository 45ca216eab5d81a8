import { StringDecoder } from "node:string_decoder";
import { type Input, InputDecoder } from "./input.ts";

// The alternate screen, no cursor, no wrapping, clicks in SGR form, and marks around what is pasted.
const TAKE = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?1000h\x1b[?1006h\x1b[?2004h";
const MAIN_SCREEN = "\x1b[?1049l";
// The rest of that, and what another program may leave on: mouse and focus reports, application keys, line drawing.
const USUAL_MODES =
  "\x1b[0m\x1b[?2004l\x1b[?1006l\x1b[?1000l\x1b[?7h\x1b[?25h\x1b[?1002l\x1b[?1003l\x1b[?1004l\x1b[?1l\x1b>\x1b(B";
const ESCAPE_WAIT_MS = 50;
/** Their default action would skip the "exit" event. Invocation deals with SIGINT, SIGTERM and SIGHUP. */
const FATAL_SIGNALS = ["SIGQUIT", "SIGUSR2", "SIGALRM"] as const;

export function resetModes(): void {
  process.stderr.write(USUAL_MODES);
}

export interface View {
  /** A line for each row, inert and no wider than the screen. */
  draw(size: { columns: number; rows: number }): string[];
  handle(input: Input): void;
  /** Ctrl-C was pressed, or the terminal has gone. */
  interrupt(): void;
}

/** The whole terminal, on stdin and stderr, from `open` until `close` or the end of the process, however that comes. */
export class Screen {
  readonly #view: View;
  #undo: (() => void)[] = [];
  #drawn = "";

  constructor(view: View) {
    this.#view = view;
  }

  get #isOpen(): boolean {
    return this.#undo.length > 0;
  }

  open(): void {
    if (this.#isOpen) return;
    this.#listen(process, "exit", () => this.close());
    this.#listen(process, "SIGTSTP", () => this.#suspend(process.pid));
    // After SIGSTOP, which gives no notice, the shell has had the terminal.
    this.#listen(process, "SIGCONT", () => this.#reopenAfter(() => {}));
    for (const signal of FATAL_SIGNALS) {
      this.#listen(process, signal, () => {
        this.close();
        process.kill(process.pid, signal);
      });
    }
    this.#listen(process.stderr, "resize", () => {
      this.#drawn = "";
      this.draw();
    });
    this.#read();
    process.stdin.setRawMode(true).resume();
    process.stderr.write(TAKE);
    this.#drawn = "";
    this.draw();
  }

  close(): void {
    if (!this.#isOpen) return;
    process.stderr.write(USUAL_MODES + MAIN_SCREEN);
    process.stdin.setRawMode(false).pause();
    for (const undo of this.#undo.splice(0)) undo();
  }

  draw(): void {
    if (!this.#isOpen) return;
    const size = { columns: process.stderr.columns || 80, rows: process.stderr.rows || 24 };
    const lines = this.#view.draw(size);
    const frame = Array.from({ length: size.rows }, (_, row) => `\x1b[${row + 1}H\x1b[2K${lines[row] ?? ""}`).join("");
    // Terminals that know these marks show the frame at once.
    if (frame !== this.#drawn) process.stderr.write(`\x1b[?2026h${frame}\x1b[?2026l`);
    this.#drawn = frame;
  }

  #listen(emitter: NodeJS.EventEmitter, event: string, listener: (data: Buffer) => void): void {
    emitter.on(event, listener);
    this.#undo.push(() => emitter.off(event, listener));
  }

  #read(): void {
    const [text, decoder] = [new StringDecoder(), new InputDecoder()];
    let silence: NodeJS.Timeout | undefined;
    this.#undo.push(() => clearTimeout(silence));
    this.#listen(process.stdin, "data", (chunk) => {
      clearTimeout(silence);
      silence = setTimeout(() => this.#dispatch(decoder.flush()), ESCAPE_WAIT_MS);
      this.#dispatch(decoder.add(text.write(chunk)));
    });
    for (const event of ["end", "error"]) this.#listen(process.stdin, event, () => this.#view.interrupt());
  }

  #dispatch(inputs: Input[]): void {
    for (const input of inputs) {
      if (!this.#isOpen) return;
      const key = input.type === "key" && input.key;
      if (key === "ctrl-c") this.#view.interrupt();
      // The whole job, as the terminal itself would.
      else if (key === "ctrl-z") this.#suspend(0);
      else if (key === "ctrl-l") this.#drawn = "";
      else this.#view.handle(input);
    }
    this.draw();
  }

  /** The call to `kill` returns when the job is resumed. */
  #suspend(pid: number): void {
    this.#reopenAfter(() => process.kill(pid, "SIGTSTP"));
  }

  #reopenAfter(action: () => void): void {
    this.close();
    action();
    this.open();
  }
}
