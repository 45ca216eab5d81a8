import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eventually } from "../support/project.ts";
import { newRepository } from "./land-support.ts";

/** Each command by which a second squash changes the host's repository, in order. */
const STEPS = [
  "index-pack",
  "unpack-objects",
  "update-ref",
  "commit-tree",
  "merge-tree",
  "commit-tree",
  "update-ref",
  "merge",
];

test("kill -9 at each step of land loses no commit and no file, and the next land finishes", async () => {
  const app = newRepository({}, { image: null });
  await app.ok("new", "work");
  await app.in("work", "save a first; echo loose >loose");
  await app.ok("land", "work", "--squash");
  app.write({ b: "mine\n", untracked: "mine" });

  // A git that kills its caller as the nth of those commands begins, and then carries it out.
  const bin = join(app.user.root, "bin");
  const [log, running] = [join(bin, "log"), join(bin, "running")];
  const git = execFileSync("sh", ["-c", "command -v git"], { encoding: "utf8" }).trim();
  const script = `#!/bin/sh
case $1 in ${STEPS.join("|")}) echo $1 >>${log} ;; *) exec ${git} "$@" ;; esac
[ $(wc -l <${log}) = $KILL_AT ] || exec ${git} "$@"
trap '' PIPE; touch ${running}; kill -9 $PPID; ${git} "$@"; rm ${running}
`;
  mkdirSync(bin);
  writeFileSync(join(bin, "git"), script, { mode: 0o755 });

  for (const [index, step] of STEPS.entries()) {
    const head = await app.in("work", `save a ${index + 2}; git rev-parse HEAD`);
    const [tip, before] = [app.git("rev-parse", "main"), app.read("a")];
    rmSync(log, { force: true });
    const env = { PATH: `${bin}:${app.user.env.PATH}`, KILL_AT: `${index + 1}` };
    expect((await app.berth(["land", "work", "--squash"], { env })).status).toBe(null);
    await eventually(() => existsSync(running)).toBe(false);
    expect(readFileSync(log, "utf8").trim().split("\n").at(-1)).toBe(step);

    const hasLanded = step === "merge";
    expect([app.git("rev-parse", hasLanded ? "main^" : "main"), app.read("a")]).toEqual([
      tip,
      hasLanded ? `${index + 2}\n` : before,
    ]);
    expect(app.git("status", "--porcelain")).toBe(" M b\n?? untracked");
    const [state] = await app.json("ls");
    expect(state).toMatchObject({ ahead: hasLanded ? 0 : 1, dirty: true });
    expect(app.user.gitIn(app.checkout("work"))("rev-parse", "HEAD")).toBe(head);

    if (!hasLanded) await app.ok("land", "work", "--squash");
    expect([app.git("rev-parse", "main^"), app.read("a")]).toEqual([tip, `${index + 2}\n`]);
  }
  expect([app.read("b"), await app.in("work", "cat loose"), app.git("fsck", "--no-dangling")]).toEqual([
    "mine\n",
    "loose",
    "",
  ]);
});
