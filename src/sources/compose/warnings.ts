import type { Warning } from "../../events.ts";

/** Passes each message on only once, however many aliases or services repeat its cause. */
export function onceEach(warn: (warning: Warning) => void): (warning: Warning) => void {
  const said = new Set<string>();
  return (warning) => {
    if (!said.has(warning.message)) warn(warning);
    said.add(warning.message);
  };
}
