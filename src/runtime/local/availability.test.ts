import { expect, it } from "vitest";
import { findBubblewrap, setupFailure } from "./availability.ts";

it("sends macOS users to an engine", () => {
  const expected = { code: "runtime_unavailable", hint: expect.stringContaining("Docker Desktop") };
  expect(() => findBubblewrap({ env: {} }, "darwin")).toThrow(expect.objectContaining(expected));
});

it.each([
  ["setting up uid map: Permission denied", "runtime_unavailable", /AppArmor forbids/],
  ["loopback: Failed RTM_NEWADDR: Operation not permitted", "runtime_unavailable", /AppArmor forbids/],
  ["Unknown option --size", "runtime_unavailable", /Upgrade/],
  ["Can't mkdir /a: Not a directory", "runtime_failed", /mounts/],
])("explains %j under Ubuntu's AppArmor rule", (output, code, hint) => {
  const sysctl = (setting) => (setting.includes("apparmor") ? "1" : undefined);
  expect(setupFailure(`bwrap: ${output}\n`, sysctl)).toMatchObject({ code, hint: expect.stringMatching(hint) });
});
