import type { BerthEvent, Progress } from "../../events.ts";
import { formatBytes, Lines, type Renderer, readyLine } from "./sink.ts";
import { inert, notice, paint } from "./text.ts";

const FRAME_MS = 80;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const BAR_WIDTH = 24;
const DETAIL_LINES = 6;

interface Running {
  text: string;
  since: number;
  parts: Map<string, Progress>;
  recent: string[];
}

function bar({ part, text, current, total }: Progress): string {
  if (current === undefined || !total) return inert(`${part} ${text}`);
  const filled = Math.max(0, Math.min(BAR_WIDTH, Math.round((current / total) * BAR_WIDTH)));
  return inert(
    `${part} ${"█".repeat(filled)}${"░".repeat(BAR_WIDTH - filled)} ${text} ${formatBytes(current)} / ${formatBytes(total)}`,
  );
}

const seconds = ({ since }: Running): string => `${((performance.now() - since) / 1000).toFixed(1)}s`;

/** Finished steps scroll up, and the running ones are redrawn below them with their bars and last lines. */
export class LiveRenderer implements Renderer {
  readonly #stream: NodeJS.WriteStream;
  readonly #lines = new Lines();
  readonly #running = new Map<string, Running>();
  #drawn = 0;
  #timer?: NodeJS.Timeout;

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
  }

  #frame(): string[] {
    const spinner = SPINNER[Math.floor(performance.now() / FRAME_MS) % SPINNER.length];
    // A hook on the host may ask for a password, which a redraw would wipe out.
    const shown = [...this.#running].filter(([step]) => !step.startsWith("hook:initializeCommand"));
    const lines = shown.flatMap(([, step]) => {
      const parts = [...step.parts.values()].sort((a, b) => Number(Boolean(a.total)) - Number(Boolean(b.total)));
      const details = [...parts.map(bar), ...step.recent].slice(-DETAIL_LINES);
      return [`${spinner} ${step.text} ${seconds(step)}`, ...details.map((line) => paint("dim", `  ${line}`))];
    });
    return lines.slice(0, Math.max(1, (this.#stream.rows || 24) - 2));
  }

  /** Wrapping is off while the frame is drawn, so that each of its lines takes exactly one row. */
  #draw(above: string[], frame: string[]): void {
    const erase = this.#drawn > 0 ? `\x1b[${this.#drawn}A\r\x1b[J` : "";
    const live = frame.length > 0 ? `\x1b[?7l${frame.join("\n")}\n\x1b[?7h` : "";
    const text = erase + above.map((line) => `${line}\n`).join("") + live;
    if (text) this.#stream.write(text);
    this.#drawn = frame.length;
  }

  #print(...lines: string[]): void {
    this.#draw(lines, this.#frame());
  }

  /** What a hook says is for the user to read. What a build says matters only if it fails, and is then in the error. */
  #output(id: string, lines: string[]): void {
    const step = this.#running.get(id);
    if (step && !id.startsWith("hook:")) step.recent = [...step.recent, ...lines].slice(-DETAIL_LINES);
    else if (lines.length > 0) {
      const name = this.#running.size > 1 ? paint("dim", `[${inert(id.replace(/^hook:/, ""))}] `) : "";
      this.#print(...lines.map((line) => `  ${name}${line}`));
    }
  }

  #step({ step: id, status, text }: Extract<BerthEvent, { type: "step" }>): void {
    if (status === "started") {
      this.#running.set(id, { text: inert(text), since: performance.now(), parts: new Map(), recent: [] });
      this.#timer ??= setInterval(() => this.#print(), FRAME_MS).unref();
      return;
    }
    this.#output(id, this.#lines.end(id));
    const step = this.#running.get(id);
    this.#running.delete(id);
    const mark = status === "done" ? paint("green", "✓") : paint("red", "✗");
    if (step) this.#print(`${mark} ${step.text} ${paint("dim", seconds(step))}`);
  }

  event(event: BerthEvent): void {
    if (event.type === "step") this.#step(event);
    else if (event.type === "progress") this.#running.get(event.step)?.parts.set(event.part, event);
    else if (event.type === "output") this.#output(event.step, this.#lines.add(event.step, event.text));
    else this.#print(event.type === "ready" ? readyLine(event.berth) : notice("warning", event));
  }

  finish(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#draw([], []);
  }
}
