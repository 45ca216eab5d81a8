import { spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { LIBRARY_SCRIPT } from "./library.ts";

// Bash reads its start-up files when stdin is a socket, as Node's pipes are.
const run = (shell: string, script: string) =>
  spawnSync(shell, ["-uc", `${LIBRARY_SCRIPT}\n${script}\nreportResults`], {
    encoding: "utf8",
    stdio: ["ignore", "pipe", "pipe"],
  });

describe.each(["bash", "sh"])("under %s", (shell) => {
  test.each([
    ['check "a b" test "x y" = "x y"', 0, ""],
    ['check "a b" false; check fine true; check "100%" false', 1, "Failed checks: [a b] [100%]"],
    ["check empty", 1, "Failed checks: [empty]"],
    ["set -e; check first false; echo went on >&2", 1, "FAIL first"],
    ['set -e; checkMultiple two 2 false "test a = a" true', 0, ""],
    ['checkMultiple two 2 false "test a = a"', 1, "Failed checks: [two]"],
    ["own() { check inner true; false; }; check outer own", 1, "Failed checks: [outer]"],
  ])("%s", (script, status, lastLine) => {
    const result = run(shell, script);
    expect([result.status, result.stderr.trimEnd().split("\n").at(-1)]).toEqual([status, lastLine]);
  });
});

test("a failure that a bash script records itself counts", () => {
  expect(run("bash", 'FAILED+=("mine")')).toMatchObject({ status: 1, stderr: "Failed checks: [mine]\n" });
});
