import type { BerthEvent } from "../../events.ts";
import { LiveRenderer } from "./live.ts";
import { PlainRenderer } from "./plain.ts";
import type { Renderer } from "./sink.ts";
import { notice } from "./text.ts";

export type { Renderer };

function quietRenderer(): Renderer {
  return {
    event(event: BerthEvent) {
      if (event.type === "warning") process.stderr.write(`${notice("warning", event)}\n`);
    },
    finish() {},
  };
}

/** Progress goes to stderr: bars on a terminal, plain lines elsewhere. */
export function createRenderer(quiet: boolean): Renderer {
  if (quiet) return quietRenderer();
  return process.stderr.isTTY && process.env.TERM !== "dumb"
    ? new LiveRenderer(process.stderr)
    : new PlainRenderer(process.stderr);
}
