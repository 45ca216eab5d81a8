import { describeOrigin } from "../../errors.ts";
import type { BerthEvent, Warning } from "../../events.ts";
import type { Renderer } from "../output/renderer.ts";

const LEVELS = { info: 3, warning: 4, error: 5 } as const;

function write(type: "text" | "raw" | "start" | "stop", level: keyof typeof LEVELS, text: string, more = {}): number {
  const timestamp = Date.now();
  process.stderr.write(`${JSON.stringify({ type, level: LEVELS[level], timestamp, text, ...more })}\n`);
  return timestamp;
}

export function logNotice(level: "warning" | "error", { message, hint, origin }: Warning): void {
  write("text", level, `${origin ? `${describeOrigin(origin)}: ` : ""}${message}${hint ? `\n${hint}` : ""}`);
}

export function logOutput(text: string): void {
  write("raw", "info", text);
}

/** `--log-format json`: the reference CLI's events, one a line on stderr. */
export function jsonRenderer(): Renderer {
  const starts = new Map<string, number>();
  return {
    event(event: BerthEvent) {
      if (event.type === "warning") logNotice("warning", event);
      if (event.type === "output") logOutput(event.text);
      if (event.type !== "step") return;
      const { step, status, text } = event;
      if (status === "started") starts.set(step, write("start", "info", text));
      else write("stop", "info", text, { startTimestamp: starts.get(step) });
    },
    finish() {},
  };
}
