import { describe, expect, test } from "vitest";
import { BUSYBOX } from "../support/engines.ts";
import { eventually, newUser } from "../support/project.ts";
import { openTerminal } from "../support/terminal.ts";

describe.for([
  { name: "Docker", files: { config: { image: BUSYBOX } }, env: {} },
  { name: "local", files: {}, env: { BERTH_RUNTIME: "local" } },
])("on $name", ({ files, env }) => {
  test("a detached shell keeps its state and its screen between visits, and outlives the daemon", async () => {
    const user = newUser({ env });
    const app = user.project(files);
    expect((await app.ok("shell", "--detach")).stdout).toBe("shell\n");

    const first = openTerminal(user, app.folder);
    first.type("berth attach; echo left with $?");
    await eventually(async () => (await app.json("attach", "--list"))[0].attached).toBe(1);
    first.type("kept=$((6 * 7)); echo first-$kept");
    await first.shows("first-42");
    first.press("C-\\");
    await first.shows("left with 0");

    process.kill((await app.json("daemon", "status")).pid, "SIGKILL");
    const second = openTerminal(user, app.folder);
    second.type("berth attach; echo ended with $?");
    await second.shows("first-42");
    second.type("echo second-$kept; exit 5");
    await second.shows("second-42");
    await second.shows("ended with 5");
    await eventually(() => app.json("attach", "--list")).toEqual([]);
  });

  test("background commands are named, outlive the daemon and can be ended; others die with their client", async () => {
    const app = newUser({ env }).project(files);
    const names = [];
    for (const seconds of ["701", "702"]) names.push((await app.ok("exec", "-d", "--", "sleep", seconds)).stdout);
    expect(names).toEqual(["sleep\n", "sleep-2\n"]);
    expect((await app.berth(["exec", "--as", "sleep", "--", "true"])).status).toBe(125);
    expect((await app.berth(["attach"])).stderr).toContain("Name one of sleep, sleep-2");
    const sleepers = () =>
      app.sh("cat /proc/*/cmdline 2>/dev/null | tr '\\0\\n' '  ' | grep -o 'sleep 70[0-9]' | sort -u");

    const attached = app.berth(["exec", "--", "sh", "-c", "echo up; sleep $((700 + 3))"]);
    await eventually(sleepers).toContain("sleep 703");
    attached.child.kill("SIGKILL");
    await eventually(sleepers).toBe("sleep 701\nsleep 702");

    await app.ok("daemon", "stop");
    await app.ok("attach", "--to", "sleep", "--kill");
    await eventually(sleepers).toBe("sleep 702");
  });
});
