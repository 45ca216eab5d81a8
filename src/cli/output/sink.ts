import type { BerthEvent } from "../../events.ts";
import { inert } from "./text.ts";

export interface Renderer {
  event(event: BerthEvent): void;
  /** Leaves the terminal clear for a result, a question or a command. More events may follow. */
  finish(): void;
}

const MAX_LINE = 16 * 1024;

/** Cuts each step's output into whole, harmless lines. */
export class Lines {
  readonly #partial = new Map<string, string>();

  add(step: string, text: string): string[] {
    const lines = ((this.#partial.get(step) ?? "") + text).split("\n");
    if ((lines.at(-1)?.length ?? 0) <= MAX_LINE) this.#partial.set(step, lines.pop() ?? "");
    else this.#partial.delete(step);
    // Of a line that a program redraws, only the last state is kept.
    return lines.map((line) => inert(line.replace(/\r+$/, "").split("\r").at(-1) ?? ""));
  }

  end(step: string): string[] {
    const rest = this.#partial.get(step) ? this.add(step, "\n") : [];
    this.#partial.delete(step);
    return rest;
  }
}

export function readyLine(berth: string): string {
  return `${berth} is ready to use; later hooks may still run`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power > 0 ? 1 : 0)} ${["B", "kB", "MB", "GB"][power]}`;
}
