import { expect, test } from "vitest";
import { LiveRenderer } from "./live.ts";
import { PlainRenderer } from "./plain.ts";

const layer = (current) => ({
  type: "progress",
  step: "pull",
  part: "layer",
  text: "Downloading",
  current,
  total: 2000,
});
const EVENTS = [
  { type: "step", step: "pull", status: "started", text: "Pull debian" },
  layer(500),
  layer(1000),
  { type: "step", step: "hook:a", status: "started", text: "Run a" },
  { type: "output", step: "hook:a", text: "10%\r100% \x1b]52;c;cm0gLXJm\x07\x1b[2Jdo" },
  { type: "output", step: "hook:a", text: "ne\n" },
];

function render(Renderer) {
  let written = "";
  const renderer = new Renderer({ write: (text) => (written += text) });
  for (const event of EVENTS) renderer.event(event);
  renderer.finish();
  return written;
}

test("without a terminal, progress is a line for each change, and output cannot steer anything", () => {
  expect(render(PlainRenderer)).toBe("Pull debian\n  layer: Downloading\nRun a\n  [Run a] 100% ]52;c;cm0gLXJmdone\n");
});

test("on a terminal, progress is a bar", () => {
  const written = render(LiveRenderer);
  expect(written).toContain(`layer ${"█".repeat(12)}${"░".repeat(12)} Downloading 1.0 kB / 2.0 kB`);
  expect(written).not.toContain("\x1b]52");
});
