import fc from "fast-check";
import { expect, test } from "vitest";
import { berthOfHost } from "./client-options.ts";
import { configBlock, withBlock, withoutBlock } from "./config-block.ts";

const block = configBlock([["User", "berth"]]);

test("the block goes in once, and comes out leaving every byte as it was", () => {
  const line = fc.oneof(fc.constantFrom("Host a", "Match all", "  User b", "Include c", "", "# d"), fc.string());
  const config = fc.tuple(fc.array(line), fc.constantFrom("\n", "\r\n")).map(([lines, end]) => lines.join(end));
  const property = fc.property(config, (text) => {
    const installed = withBlock(text, block, "config");
    expect(withBlock(installed, block, "config")).toBe(installed);
    expect(withoutBlock(installed, "config")).toBe(text);
    if (text.includes("\r\n")) expect(installed).not.toMatch(/[^\r]\n/);
  });
  fc.assert(property, { seed: 4 });
});

test("a block that has been pushed down moves back up, and the lines below it stay for every host", () => {
  const moved = `Host a\n  Port 1\n${block}User me\n${block}Host b\n`;
  expect(withBlock(moved, block, "config")).toBe(`${block}Host a\n  Port 1\nHost *\nUser me\nHost b\n`);
});

test.each([
  ["its end", block.replace(/# <<<.*\n/, ""), 2],
  ["its end, before a whole one", block.replace(/# <<<.*\n/, "") + block, 2],
  ["its beginning", "# <<< berth <<<\n", 2],
])("a block without %s is an error that names the line", (_, rest, line) => {
  expect(() => withoutBlock(`Host a\n${rest}Host b\n`, "config")).toThrow(
    expect.objectContaining({ code: "config_invalid", file: "config", line }),
  );
});

test("a host name gives a berth's name, and never a path", () => {
  const hosts = ["fix", "fix.berth", "fix.app", "Fix.App.BERTH", "fix.berth.berth"];
  expect(hosts.map(berthOfHost)).toEqual(["fix", "fix", "fix.app", "fix.app", "fix.berth"]);
  for (const host of ["", ".berth", "..berth", "../x.berth", "/x", "a b.berth", "a.b.c.berth"])
    expect(() => berthOfHost(host), host).toThrow("not the name of a berth");
});
