import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { BUSYBOX } from "../support/engines.ts";
import { newAuthor } from "./new-support.ts";

const LIBRARY = resolve(import.meta.dirname, "../../dist/lib/index.js");

/** Runs `new`, and kills itself at the event of a number, or else prints how many there were. */
const KILLED_AT_EVENT = `
import { connect } from ${JSON.stringify(LIBRARY)};
const [path, name, at] = process.argv.slice(1);
let seen = 0;
const onEvent = ({ type }) => type === "step" && seen++ === Number(at) && process.kill(process.pid, "SIGKILL");
await (await connect()).new({ path, name, withChanges: true, onEvent });
console.log(seen);
process.exit();`;

/** Kills its caller and then does its work, as an orphan. */
const killingGit = (verb) => `#!/bin/sh
case " $* " in *" ${verb} "*) kill -9 $PPID ;; esac
PATH=\${PATH#*:} exec git "$@"`;

test("a `new` that is killed at any step is found, is finished by `up`, and loses nothing", async () => {
  const user = newAuthor();
  const app = user.repository({
    config: { image: BUSYBOX, mounts: ["type=volume,source=data,target=/data"], postCreateCommand: "echo ran >>hook" },
    ".gitignore": ".env\nhook\n",
    file: "old",
  });
  app.write({ file: "changed", added: "added", ".env": "KEY=1\n" });
  const [status, head] = [app.git("status", "--porcelain"), app.git("rev-parse", "HEAD")];
  const atEvent = (name, at) =>
    user.command([process.execPath, "--input-type=module", "-e", KILLED_AT_EVENT, app.folder, name, String(at)]);
  const inGit = (verb, ...flags) => {
    const bin = join(user.root, `bin-${verb}`);
    mkdirSync(bin);
    writeFileSync(join(bin, "git"), killingGit(verb));
    chmodSync(join(bin, "git"), 0o755);
    return app.berth(["new", verb, "--with-changes", ...flags], { env: { PATH: `${bin}:${user.env.PATH}` } });
  };
  const steps = Number((await atEvent("whole", -1)).stdout);
  expect(steps).toBeGreaterThanOrEqual(10);
  const kills = [
    ...Array.from({ length: steps }, (_, at) => [`step-${at}`, () => atEvent(`step-${at}`, at)]),
    ...["clone", "checkout", "apply"].map((verb) => [verb, () => inGit(verb)]),
    ["worktree", () => inGit("worktree", "--worktree")],
  ];
  await Promise.all(kills.map(async ([name, kill]) => expect((await kill()).status, name).toBe(null)));
  const names = ["whole", ...kills.map(([name]) => name)];
  expect((await app.json("ls")).map(({ name }) => name).sort()).toEqual(names.map((name) => `${name}.app`).sort());

  await Promise.all(
    names.map(async (name) => {
      await app.ok("up", name);
      const [folder, git] = [app.checkout(name), user.gitIn(app.checkout(name))];
      expect([git("status", "--porcelain"), git("rev-parse", name), git("fsck", "--no-dangling")], name).toEqual([
        status,
        head,
        "",
      ]);
      const files = ["hook", ".env"].map((file) => readFileSync(join(folder, file), "utf8"));
      expect(files, name).toEqual(["ran\n", `KEY=1\nBERTH_NAME=${name}.app\n`]);
    }),
  );
  expect(app.git("status", "--porcelain")).toBe(status);

  // Work outlasts its containers, and a second `new` of that name.
  await app.in("whole", "echo work >work");
  await user.docker("rm", "--force", (await app.json("status", "whole")).containerId);
  expect((await app.berth(["new", "whole"])).stderr).toContain("There is a berth named whole.app already");
  expect(await app.in("whole", "cat work")).toBe("work");

  await atEvent("half", 1);
  await app.ok("rm", "half");
  expect(existsSync(app.checkout("half"))).toBe(false);
});
