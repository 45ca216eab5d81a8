import { execFileSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { connect } from "../../src/index.ts";
import { BUSYBOX } from "../support/engines.ts";
import { openTerminal } from "../support/terminal.ts";
import { AWKWARD, failure, labUser, NAMESPACE, publishStandIn, saying } from "./support.ts";

beforeAll(() => Promise.all([publishStandIn("node", 2), publishStandIn("go", 1)]));

describe("which config", () => {
  test("each source outranks the next, and config says why", async () => {
    const user = labUser();
    const app = user.project({ "go.mod": "module x\n\ngo 1.22\n" });
    const why = async (...flags) => (await app.json("config", ...flags)).reason;
    expect((await app.ok("config")).stdout).toMatch(/detected: Go 1\.22\nBecause .*no config[\s\S]*go:1 .* go\.mod:3/);
    expect(await why("--runtime", "local")).toBe("none");
    user.addTemplate("mine", saying("template"));
    await app.ok("template", "default", "mine");
    expect([await why(), await why("--no-template")]).toEqual(["default-template", "detection"]);
    app.write({ "podfile.yaml": `base: ${BUSYBOX}` });
    expect(await why()).toBe("podfile");
    app.write({ config: saying("own") });
    expect([await why(), await why("--template", "mine")]).toEqual(["own", "flag"]);
  });

  test("the last choice outlives the berth, and neither run nor a refused change is one", async () => {
    const user = labUser();
    const app = user.project({ config: saying("own") });
    user.addTemplate("mine", saying("mine"));
    const other = user.addTemplate("other", saying("mine", { remoteUser: "nobody-here" }));
    await app.ok("up", "--template", "mine");
    expect((await app.ok("up", "--template", other)).stderr).toContain("template changed");
    expect(await app.sh("id -u")).toBe("0");
    await app.ok("run", "--no-template", "--", "true");
    await app.ok("rm");
    expect(await app.json("config")).toMatchObject({ reason: "last", template: "mine" });
    expect(await app.sh("echo $WHICH")).toBe("mine");
    await app.ok("up", "--no-template", "--yes");
    expect(await app.sh("echo $WHICH")).toBe("own");
    expect((await app.json("config")).template).toBeUndefined();
  });

  test("several configs are an error without a terminal, and a picker on one", async () => {
    const user = labUser();
    const app = user.project({
      ".devcontainer/api/devcontainer.json": saying("api"),
      ".devcontainer/web/devcontainer.json": saying("web", { name: "The front end" }),
    });
    expect(await failure(app, "up")).toMatch(/^2 .*several configs: .*api.*web/);
    const terminal = openTerminal(user, app.folder);
    terminal.type("berth exec -- sh -c 'echo in-$WHICH'; echo status-$?");
    await terminal.shows("The front end");
    terminal.type("front");
    await terminal.shows("status-0");
    expect(terminal.screen()).toContain("in-web");
    await app.ok("rm");
    expect(await app.json("config")).toMatchObject({ name: "web.app", reason: "last" });
    rmSync(join(app.folder, ".devcontainer/web"), { recursive: true });
    expect((await app.ok("config")).stderr).toContain("which is gone");
  });

  test("the library takes a template and a picker, and a folder stands for the berth chosen last", async () => {
    const user = labUser();
    const app = user.project({ config: saying("usual"), ".devcontainer/web/devcontainer.json": saying("web") });
    user.addTemplate("mine", saying("mine"));
    await using client = await connect({ env: user.env, cwd: app.folder });
    const picked = await client.config({ pickConfig: async (files) => files[1] });
    expect(picked).toMatchObject({ name: "web.app", reason: "picked" });
    expect((await client.config({ template: "mine" })).config).toEqual(saying("mine"));
    await app.ok("up", "--template", "mine");
    await app.ok("up", "--config", "web");
    expect(await app.sh("echo $WHICH")).toBe("web");
    expect(await app.json("status", "default")).toMatchObject({
      changes: [],
      configFile: expect.stringContaining("mine"),
    });
  });

  test("a home folder is not mounted unasked", async () => {
    const user = labUser();
    expect(await failure(user.project(), "up", user.home)).toMatch(/^2 .*holds your whole home/);
  });
});

describe("detection", () => {
  test("gives a repo with no config its toolchains, and leaves it clean", async () => {
    const user = labUser();
    const app = user.project({ ".nvmrc": "v20.11.1\n", "api/go.mod": "module x\n\ngo 1.22\n" }, AWKWARD);
    const git = (...args) => execFileSync("git", args, { cwd: app.folder, encoding: "utf8" });
    git("init", "-q");
    git("add", ".");
    git("-c", "user.name=t", "-c", "user.email=t@example.com", "commit", "-qm", "Start");

    const shell = await app.berth(["shell"], { cwd: join(app.folder, "api"), input: "node; go; ls\n" });
    expect(shell, shell.stderr).toMatchObject({ status: 0, stdout: "node 20.11.1\ngo 1.22\ngo.mod\n" });
    expect(git("status", "--porcelain", "--ignored")).toBe("");
    const { containerId, hostFolder, changes } = await app.json("status");
    expect([hostFolder, changes]).toEqual([app.folder, []]);

    app.write({ ".nvmrc": "22" });
    expect(await app.json("up")).toMatchObject({ containerId, changes: [{ setting: "Node", kind: "changed" }] });
    app.write({ config: saying("own", { remoteUser: "nobody-here" }) });
    expect((await app.json("status")).changes).toContainEqual({
      service: "dev",
      setting: "detection",
      kind: "removed",
    });
    expect((await app.json("up")).containerId).toBe(containerId);
    expect(await app.sh("node")).toBe("node 20.11.1");
    app.write({ config: saying("own") });
    await app.ok("up", "--yes");
    expect(await app.sh("echo $WHICH")).toBe("own");
  });

  test("init writes what was detected, and replaces nothing", async () => {
    const app = labUser().project({ ".nvmrc": "20" });
    const file = join(app.folder, ".devcontainer/devcontainer.json");
    expect((await app.json("init", "--dry-run")).files).toEqual([file]);
    expect((await app.json("config")).reason).toBe("detection");
    await app.ok("init");
    const features = { [`${NAMESPACE}/node:2`]: { version: "20" } };
    expect(JSON.parse(readFileSync(file, "utf8"))).toEqual({ name: "app", image: BUSYBOX, features });
    expect(await failure(app, "init")).toMatch(/^1 .*already has a config/);
  });

  test("Bun comes from its image, both detected and as init writes it", async ({ onTestFinished }) => {
    const user = labUser();
    const version = `0.${process.pid % 10_000}.${Date.now() % 10_000}`;
    const image = `oven/bun:${version}-slim`;
    const program = "mkdir -p /usr/local/bin && echo 'echo bun' >/usr/local/bin/bun && chmod +x /usr/local/bin/bun";
    const standIn = user.project({ Dockerfile: `FROM ${BUSYBOX}\nRUN ${program}\n` }, "bun");
    await standIn.ok("build", "--dockerfile", "Dockerfile", "--tag", image);
    onTestFinished(() => user.docker("rmi", image));
    const app = user.project({ ".bun-version": version });
    const bunx = async () => (await app.ok("run", "--", "sh", "/usr/local/bin/bunx")).stdout;
    expect(await bunx()).toBe("bun\n");
    await app.ok("init");
    rmSync(join(app.folder, ".bun-version"));
    expect(await bunx()).toBe("bun\n");
  });

  test("with no engine, a default template and detection give way to the local runtime", async () => {
    const user = labUser({ env: { DOCKER_HOST: "unix:///nonexistent/docker.sock" } });
    const app = user.project({ ".nvmrc": "20" });
    user.addTemplate("mine", saying("mine"));
    await app.ok("template", "default", "mine");
    expect((await app.json("up")).runtime).toBe("local");
    expect((await app.json("status")).changes).toEqual([]);
  });

  test("the drop-in has neither", async () => {
    const app = labUser().project({ ".nvmrc": "20", "podfile.yaml": `base: ${BUSYBOX}` });
    expect((await app.berth(["devcontainer", "up", "--workspace-folder", "."])).status).toBe(1);
    expect(await app.containers()).toEqual([]);
  });
});
