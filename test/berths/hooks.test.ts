import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BUSYBOX } from "../support/engines.ts";
import { eventually, localFeature, newProject } from "../support/project.ts";

const note = (word) => `echo ${word} >>log`;
const logOf = ({ folder }) =>
  readFileSync(join(folder, "log"), { encoding: "utf8", flag: "a+" }).split("\n").filter(Boolean);
const until = (file) => `until [ -e ${file} ]; do sleep 0.1; done`;

test("the six hooks run in order, each as often as the spec says", async () => {
  const stages = ["initialize", "onCreate", "updateContent", "postCreate", "postStart", "postAttach"];
  const app = newProject({
    config: { image: BUSYBOX, ...Object.fromEntries(stages.map((one) => [`${one}Command`, note(one)])) },
  });
  await app.ok("up", "--trust");
  expect(logOf(app)).toEqual(stages);
  await app.sh("true");
  await app.ok("up");
  await app.ok("stop");
  await app.ok("up");
  expect(logOf(app).slice(6)).toEqual(["initialize", "postAttach", "initialize", "postStart", "postAttach"]);
});

test("named commands run side by side, a string through a shell and a list without", async () => {
  const postStartCommand = {
    one: `touch /tmp/1; ${until("'/tmp/2 b'")}`,
    two: ["sh", "-c", `${until("/tmp/1")}; touch "$0"`, "/tmp/2 b"],
    three: ["touch", "/tmp/a$HOME"],
  };
  const app = newProject({ config: { image: BUSYBOX, postStartCommand } });
  expect((await app.sh("ls /tmp")).split("\n")).toEqual(["1", "2 b", "a$HOME"]);
});

test("only what failed runs again, and the berth can be entered meanwhile", async () => {
  const config = (fix) => ({
    image: BUSYBOX,
    features: { "./tool": {} },
    onCreateCommand: note("onCreate"),
    postCreateCommand: { good: note("good"), bad: `echo cause; ${fix} && ${note("mended")}` },
    postStartCommand: note("postStart"),
  });
  const app = newProject({ ...localFeature("tool", { postCreateCommand: note("feature") }), config: config("false") });
  const failed = await app.berth(["up"]);
  expect(failed.stderr).toMatch(/devcontainer\.json:7:3: postCreateCommand "bad" failed with status 1.*\n {2}cause/);
  expect(failed.status).toBe(1);
  expect((await app.json("status")).setup).toBe("failed");
  expect((await app.ok("exec", "--", "true")).stderr).toContain("set-up is unfinished");
  expect((await app.ok("logs")).stdout).toContain("cause");

  app.write({ config: config("true") });
  await app.ok("up");
  await app.ok("up");
  expect(logOf(app)).toEqual(["onCreate", "feature", "good", "mended", "postStart"]);
  expect(await app.json("status")).toMatchObject({ setup: "done", changes: [] });
});

test("up returns at waitFor, and the rest goes on behind it", async () => {
  const postCreateCommand = `${until("go")}; ${note("late")}; echo behind`;
  const app = newProject({
    config: { image: BUSYBOX, waitFor: "onCreateCommand", onCreateCommand: note("early"), postCreateCommand },
  });
  await app.ok("up");
  await eventually(async () => (await app.json("status")).setup).toBe("running");
  expect(await app.sh("cat log; touch go")).toBe("early");
  await app.ok("up", "--wait");
  expect(logOf(app)).toEqual(["early", "late"]);
  expect((await app.ok("logs", "--tail", "1")).stdout).toBe("behind\n");
});

test.for(["SIGINT", "SIGKILL"])("after %s during a hook, the next up finishes the set-up once", async (signal) => {
  const app = newProject({
    config: { image: BUSYBOX, postCreateCommand: `${note("began")}; ${until("go")}; ${note("ended")}` },
  });
  const first = app.berth(["up"]);
  await eventually(() => logOf(app)).toEqual(["began"]);
  first.child.kill(signal);
  expect((await first).status).toBe(signal === "SIGINT" ? 130 : null);

  const second = app.berth(["up"]);
  await eventually(() => second.sofar("stderr")).toContain("Run postCreateCommand");
  app.write({ go: "" });
  expect((await second).status).toBe(0);
  expect(logOf(app).filter((word) => word === "ended")).toHaveLength(1);
  expect(await app.containers()).toHaveLength(1);
});

test("the user's shell is probed once, not for each command", async () => {
  const Dockerfile = `FROM ${BUSYBOX}\nRUN echo 'echo noise; echo x >>/tmp/probes; export FROM_PROFILE=yes PATH=/mine:/bin' >/root/.profile\n`;
  const app = newProject({ ".devcontainer/Dockerfile": Dockerfile, config: { dockerFile: "Dockerfile" } });
  await app.ok("up");
  expect(await app.sh("echo $FROM_PROFILE $PATH")).toBe(
    "yes /mine:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
  );
  expect(await app.sh("cat /tmp/probes")).toBe("x");
  app.write({ config: { dockerFile: "Dockerfile", userEnvProbe: "none" } });
  expect(await app.sh("echo ${FROM_PROFILE:-unset}")).toBe("unset");
});

test("initializeCommand may write the files that the rest of the config needs", async () => {
  const initializeCommand = `echo MADE=here >made.env; echo FROM ${BUSYBOX} >.devcontainer/Dockerfile; sleep 600 & echo $! >pid`;
  const app = newProject({
    config: { initializeCommand, dockerFile: "Dockerfile", runArgs: ["--env-file", "made.env"] },
  });
  await app.ok("trust");
  expect(await app.sh("echo $MADE")).toBe("here");
  process.kill(Number(readFileSync(join(app.folder, "pid"), "utf8")));
});
