import type { BerthEvent } from "../../events.ts";
import { Lines, type Renderer, readyLine } from "./sink.ts";
import { inert, notice } from "./text.ts";

/** One line for each thing that happens, for logs and pipes. */
export class PlainRenderer implements Renderer {
  readonly #stream: { write(text: string): unknown };
  readonly #lines = new Lines();
  readonly #running = new Map<string, string>();
  readonly #states = new Map<string, string>();

  constructor(stream: { write(text: string): unknown }) {
    this.#stream = stream;
  }

  #print(line: string): void {
    this.#stream.write(`${line}\n`);
  }

  /** Output is named for its step only while several run at once. */
  #output(step: string, lines: string[]): void {
    const name = this.#running.size > 1 ? `[${this.#running.get(step) ?? step}] ` : "";
    for (const line of lines) this.#print(`  ${name}${line}`);
  }

  event(event: BerthEvent): void {
    if (event.type === "warning") this.#print(notice("warning", event));
    else if (event.type === "ready") this.#print(readyLine(event.berth));
    else if (event.type === "output") this.#output(event.step, this.#lines.add(event.step, event.text));
    else if (event.type === "progress") {
      const key = `${event.step} ${event.part}`;
      if (this.#states.get(key) !== event.text) this.#output(event.step, [inert(`${event.part}: ${event.text}`)]);
      this.#states.set(key, event.text);
    } else if (event.status === "started") {
      this.#running.set(event.step, inert(event.text));
      this.#print(inert(event.text));
    } else {
      this.#output(event.step, this.#lines.end(event.step));
      this.#running.delete(event.step);
    }
  }

  finish(): void {}
}
