import { expect, test, vi } from "vitest";
import { COMMANDS } from "../catalog.ts";
import { buildProgram } from "../program.ts";
import { positionOf } from "./position.ts";
import { suggest } from "./suggest.ts";

vi.stubGlobal("BERTH_VERSION", "0.0.0");
const program = await buildProgram(Object.keys(COMMANDS));
const LIVE = {
  berths: ["default.app", "fix.app"],
  running: ["fix.app"],
  templates: ["rust"],
  runtimes: ["local"],
  folders: ["docs/"],
};

async function complete(line) {
  const words = line.split(" ");
  const current = words.pop();
  const live = async (kind) => (LIVE[kind] ?? []).map((value) => ({ value }));
  const { candidates, paths } = await suggest(positionOf(program, words, current), current, live);
  return [paths, ...candidates.map(({ value }) => value)];
}

test.each([
  ["comp", ["none", "compose", "completion"]],
  ["help sh", ["none", "shell"]],
  ["--runtime local -q sh", ["none", "shell"]],
  ["daemon st", ["none", "status", "stop"]],
  ["shell ", ["folders", "default.app", "fix.app"]],
  ["shell -tu root f", ["folders", "fix.app"]],
  ["shell ap", ["folders", "app"]],
  ["shell ./", ["folders"]],
  ["shell fix.app ", ["none"]],
  ["rm fix.app d", ["folders", "default.app", "docs/"]],
  ["open ", ["folders", "default.app", "fix.app", "docs/"]],
  ["stop ", ["folders", "fix.app"]],
  ["cp f", ["files", "fix.app:"]],
  ["up ", ["folders"]],
  ["up --template ", ["folders", "rust"]],
  ["template rm ", ["folders", "rust"]],
  ["template new ", ["none"]],
  ["up --config ", ["files"]],
  ["up --memory -", ["none"]],
  ["up --runtime=", ["none", "--runtime=local"]],
  ["open --behavior force-c", ["none", "force-container", "force-classic"]],
  ["open --editor cu", ["none", "cursor"]],
  ["exec -- --", ["files"]],
  ["completion ", ["none", "bash", "zsh", "fish"]],
])("berth %s", async (line, expected) => {
  expect(await complete(line)).toEqual(expected);
});

test("every command and flag that the help shows is offered, and no hidden one", async () => {
  const check = async (command, line) => {
    const flags = await complete(`${line}--`);
    for (const { long, hidden } of command.options.filter(({ long }) => long))
      expect([line, long, flags.includes(long)]).toEqual([
        line,
        long,
        !hidden || program.helpInformation().includes(long),
      ]);
    for (const inner of command.commands) {
      const isShown = new RegExp(`^  ${inner.name()}[ |]`, "m").test(command.helpInformation());
      expect([inner.name(), (await complete(line)).includes(inner.name())]).toEqual([inner.name(), isShown]);
      await check(inner, `${line}${inner.name()} `);
    }
  };
  await check(program, "");
});
