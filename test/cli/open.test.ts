import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { split } from "shlex";
import { expect, onTestFinished, test } from "vitest";
import { shellQuote } from "../../src/blueprint/shell.ts";
import { newAuthor } from "../branches/new-support.ts";
import { decodeUri, installEditors } from "../support/editors.ts";
import { BUSYBOX, DEBIAN, docker26 } from "../support/engines.ts";
import { CLI, newUser } from "../support/project.ts";
import { writeFiles } from "../support/registry.ts";
import { openTerminal } from "../support/terminal.ts";

const ODD = `my "app", it's 100% #1 проект 日本`;
const vscode = { extensions: ["golang.go"], settings: { "editor.tabSize": 3 } };
const CONFIG = { image: BUSYBOX, customizations: { vscode } };
const settings = { host: docker26.env.DOCKER_HOST };

function setUp(files = { config: CONFIG }, name = "app") {
  const user = newUser();
  const editors = installEditors(user, ["code", "cursor", "codium", "zed", "xdg-open", "subl"]);
  const project = user.project(files, name);
  /** Gives what Berth said, and what the editor was called with. */
  const open = async (...args) => {
    const { stdout, stderr } = await project.ok("open", "--json", ...args);
    return { ...JSON.parse(stdout), stderr, call: editors.lastCall() };
  };
  const inspect = async (container) => JSON.parse(await user.docker("inspect", container))[0];
  return { user, editors, project, open, inspect };
}

test("VS Code gets the URI by which the reference CLI finds the very container, and the repo stays clean", async () => {
  const { user, editors, project, open } = setUp({ config: CONFIG, "src/a": "" }, ODD);
  const git = (...args) => execFileSync("git", args, { cwd: project.folder, encoding: "utf8" });
  git("init", "-q");
  const before = git("status", "--porcelain", "--ignored", "-uall");

  const foreseen = (await project.ok("open", "--dry-run")).stdout;
  expect([await project.containers(), editors.lastCall()]).toEqual([[], undefined]);
  expect(existsSync(join(user.env.BERTH_HOME, "state/recents.json"))).toBe(false);

  const { call, containerId, workspaceFolder } = await open();
  expect(split(foreseen.trim().split("\n").at(-1))).toEqual(call);
  const { kind, payload, folder } = decodeUri(call[1]);
  expect([call[0], kind, folder, payload.settings]).toEqual(["code", "dev-container", workspaceFolder, settings]);
  const where = ["--workspace-folder", payload.hostPath, "--config", payload.configFile.path];
  const found = await project.reference(["up", "--expect-existing-container", ...where]);
  expect(containerId).toMatch(new RegExp(`^${JSON.parse(found.stdout).containerId}`));

  expect(decodeUri((await open("src")).call[1]).folder).toBe(`${workspaceFolder}/src`);
  expect(await project.containers()).toEqual([containerId]);
  expect(git("status", "--porcelain", "--ignored", "-uall")).toBe(before);
});

test("a berth that labels do not lead to is attached to, with its extensions in its metadata", async () => {
  const { project, open, inspect } = setUp();
  const foreseen = await open("--name", "second", "--dry-run");
  const { call, containerId, name } = await open("--name", "second");
  expect(foreseen.command).toEqual(call);
  const { kind, payload } = decodeUri(call[1]);
  expect([kind, payload.settings]).toEqual(["attached-container", settings]);
  const { Id, Config } = await inspect(payload.containerName);
  expect(Id).toBe(containerId);
  expect(JSON.parse(Config.Labels["devcontainer.metadata"]).at(-1).customizations).toEqual({ vscode });

  project.write({ config: { ...CONFIG, customizations: { vscode: { extensions: ["other.one"] } } } });
  const cursor = await open(name, "--editor", "cursor");
  expect(decodeUri(cursor.call[1]).payload).toEqual({ settingType: "container", containerId });
  expect(cursor.stderr).toContain("extensions or settings have changed");
});

test("the URI follows the engine, WSL, and a second container with the same labels", async () => {
  const { user, editors, project, open } = setUp();
  const meta = { Name: "lab", Endpoints: { docker: { Host: user.env.DOCKER_HOST } } };
  const DOCKER_CONFIG = join(user.root, "docker");
  writeFiles(DOCKER_CONFIG, {
    "config.json": '{"currentContext":"lab"}',
    "contexts/meta/a/meta.json": JSON.stringify(meta),
  });
  const openWith = async (editor, env) => {
    const { status, stderr } = await project.berth(["open", "--editor", editor], { env });
    expect(status, stderr).toBe(0);
    return decodeUri(editors.lastCall()[1]);
  };
  await open();
  const byContext = { DOCKER_CONFIG, DOCKER_HOST: "" };
  expect((await openWith("code", byContext)).payload.settings).toEqual({ context: "lab" });
  const devcontainerPath = join(project.folder, ".devcontainer/devcontainer.json");
  const forCursor = { settingType: "config", workspacePath: project.folder, devcontainerPath };
  expect((await openWith("cursor", byContext)).payload).toEqual(forCursor);
  const fromWsl = await openWith("code", { WSL_DISTRO_NAME: "Ubuntu" });
  expect([fromWsl.kind, fromWsl.payload.cwd]).toEqual(["attached-container", "\\\\wsl.localhost\\Ubuntu\\"]);

  const other = newUser();
  expect((await other.command([process.execPath, CLI, "up", project.folder])).status).toBe(0);
  expect(await project.containers()).toHaveLength(2);
  expect((await openWith("code")).kind).toBe("attached-container");
});

test("on an engine that is reached over the network, the editor attaches, and is told where", async () => {
  const relay = createServer({ allowHalfOpen: true }, (client) => {
    const engine = connect({ path: docker26.socket, allowHalfOpen: true });
    pipeline(client, engine, client, () => {});
  }).listen(0, "127.0.0.1");
  await once(relay, "listening");
  onTestFinished(() => void relay.close());
  const host = `tcp://127.0.0.1:${relay.address().port}`;
  const { editors, project, inspect } = setUp();
  const { status, stderr } = await project.berth(["open"], { env: { DOCKER_HOST: host } });
  expect(status, stderr).toBe(0);
  const { kind, payload } = decodeUri(editors.lastCall()[1]);
  expect([kind, payload.settings]).toEqual(["attached-container", { host }]);
  expect([(await inspect(payload.containerName)).Id]).toEqual(await project.containers());
});

test("in a Compose project, only the config's own service is found by labels", async () => {
  const service = `{ image: ${BUSYBOX}, command: sleep 1000, network_mode: none }`;
  const { open, inspect } = setUp(
    {
      config: { dockerComposeFile: "compose.yaml", service: "app", workspaceFolder: "/tmp" },
      ".devcontainer/compose.yaml": `services:\n  app: ${service}\n  db: ${service}\n`,
    },
    `open-${process.pid}`,
  );
  expect(decodeUri((await open()).call[1])).toMatchObject({ kind: "dev-container", folder: "/tmp" });
  const { payload } = decodeUri((await open("--service", "db", "--yes")).call[1]);
  expect((await inspect(payload.containerName)).Config.Labels["com.docker.compose.service"]).toBe("db");
});

test("an editor that needs SSH asks for the block, and its URI then leads into the berth", async () => {
  const { user, editors, project, open } = setUp({ config: CONFIG, marker: "here" }, ODD);
  const sshConfig = join(user.home, ".ssh/config");
  const refused = await project.berth(["open", "--editor", "zed"]);
  expect([refused.status, editors.lastCall(), existsSync(sshConfig)]).toEqual([2, undefined, false]);
  expect(refused.stderr).toContain("--yes");

  const terminal = openTerminal(user, user.root);
  terminal.type("berth open my* --editor zed");
  await terminal.shows("Write it? [y/N]");
  terminal.type("y");
  await terminal.shows("in Zed");
  const { host, pathname } = new URL(editors.lastCall()[1]);
  const ssh = (script) => user.command(["ssh", "-F", sshConfig, host, script]);
  expect((await ssh(`cat ${shellQuote(decodeURIComponent(pathname))}/marker`)).stdout).toBe("here");
  expect(await project.json("ssh", "--install", "--dry-run")).toMatchObject({ changed: false });

  // As when another tool writes the config, and the block is in a file of its own.
  writeFiles(user.home, {
    ".ssh/berth": readFileSync(sshConfig, "utf8"),
    ".ssh/config": `Include ${user.home}/.ssh/berth\n`,
  });
  const codium = await open("--editor", "codium");
  expect(decodeUri(codium.call[1])).toMatchObject({ kind: "ssh-remote", payload: host });
  expect([codium.sshConfig, codium.stderr]).toEqual([undefined, expect.stringContaining("extensions and settings")]);

  const idePath = "/root/.cache/JetBrains/RemoteDev/dist/abc_GoLand";
  await project.sh(`mkdir -p ${idePath}/bin && touch ${idePath}/bin/remote-dev-server.sh`);
  const { call, workspaceFolder } = await open("--editor", "gateway");
  expect([call[0], Object.fromEntries(new URLSearchParams(new URL(call[1]).hash.slice(1)))]).toEqual([
    "xdg-open",
    { type: "ssh", host, port: "22", user: "berth", projectPath: workspaceFolder, deploy: "false", idePath },
  ]);
});

test("a template from outside the repo is found by its labels, and a podfile is attached to", async () => {
  const { user, project, open, inspect } = setUp({});
  const template = user.project({ config: CONFIG }, "my template");
  const { payload } = decodeUri((await open("--template", template.folder)).call[1]);
  const { Labels } = (await inspect((await project.containers())[0])).Config;
  expect([payload.hostPath, payload.configFile.path]).toEqual([project.folder, Labels["devcontainer.config_file"]]);
  expect(readdirSync(project.folder)).toEqual([]);

  const pod = user.project({ "podfile.yaml": `base: ${BUSYBOX}\n` }, "pod");
  const { call, containerId } = await open(pod.folder);
  expect((await inspect(decodeUri(call[1]).payload.containerName)).Id).toBe(containerId);
});

test("VS Code reaches a local berth over SSH", async () => {
  const { user, open } = setUp({ marker: "here" });
  const { call, runtime, sshConfig } = await open("--runtime", "local", "--yes");
  const { kind, payload, folder } = decodeUri(call[1]);
  expect([runtime, kind]).toEqual(["local", "ssh-remote"]);
  expect((await user.command(["ssh", "-F", sshConfig, payload, `cat ${folder}/marker`])).stdout).toBe("here");
});

test("a folder remembers its editor and that editor's arguments, over the settings", async () => {
  const { user, project, open } = setUp();
  writeFiles(user.env.BERTH_HOME, {
    "config/config.toml": '[editor]\ncommand = "zed"\nargs = ["-n"]\nbehavior = "force-classic"\n',
  });
  const called = async (...args) => (await open(...args)).call.slice(0, -1);
  expect((await open()).call).toEqual(["zed", "-n", project.folder]);
  expect(await called("--editor", "subl", "--", "--json", "a b")).toEqual(["subl", "--json", "a b"]);
  expect(await called()).toEqual(["subl", "--json", "a b"]);
  expect(await called(user.project({}, "other").folder)).toEqual(["zed", "-n"]);
  expect(await called("--")).toEqual(["subl"]);
  expect(await called("--editor", "cursor")).toEqual(["cursor"]);
  expect(await called("--editor", "default")).toEqual(["zed", "-n"]);
  expect(await called()).toEqual(["zed", "-n"]);
  expect(await project.containers()).toEqual([]);
});

test("what cannot work fails before a berth is made, and is not remembered", async () => {
  const { user, project } = setUp();
  const cases = [
    [["--editor", "cursr"], 1, 'Did you mean "cursor"?'],
    [["--editor", "subl", "--behavior", "force-container"], 2, "does not know how subl"],
    [["--behavior", "force-classic", "--no-cache"], 2, "--no-cache is for a berth"],
    [["--behavior", "classic"], 2, "force-classic"],
    [[".", "x"], 2, "go after --"],
    [["nowhere"], 1, 'no berth or folder named "nowhere"'],
    [["--behavior", "force-classic"], 1, "code ended with status 3"],
  ];
  for (const [args, status, text] of cases) {
    const result = await project.berth(["open", ...args], { env: { EDITOR_STATUS: "3" } });
    expect(result).toMatchObject({ status, stderr: expect.stringContaining(text) });
  }
  expect([await project.containers(), existsSync(join(user.env.BERTH_HOME, "state/recents.json"))]).toEqual([
    [],
    false,
  ]);
});

test("up, shell and open note their folder, also all at once, and exec does not", async () => {
  const { user, project } = setUp();
  const file = join(user.env.BERTH_HOME, "state/recents.json");
  const noted = () => JSON.parse(readFileSync(file, "utf8")).recents.map(({ folder }) => folder);
  await project.sh("true");
  expect(existsSync(file)).toBe(false);
  const others = ["a", "b", "c", "d"].map((name) => user.project({}, name));
  await Promise.all(others.map((other) => other.ok("open", "--behavior", "force-classic")));
  expect(noted().sort()).toEqual(others.map(({ folder }) => folder));
  for (const command of ["up", "shell"]) {
    await others[0].ok("open", "--behavior", "force-classic");
    await project.ok(command);
    expect(noted()[0]).toBe(project.folder);
  }
});

test("a branch opens its own checkout on the host, and is listed with its own branch", async () => {
  const user = newAuthor();
  const app = user.repository({ config: { image: DEBIAN }, "src/a": "" });
  const { checkout, workspaceFolder } = await app.json("new", "fix/a");
  const opened = async (...args) => (await app.json("open", "--dry-run", ...args)).command.slice(1);
  const both = ["--editor", "echo {hostFolder} {folder}"];
  expect(await opened("fix/a", "--editor", "echo", "--behavior", "force-classic")).toEqual([checkout.folder]);
  expect(await opened("--name", "fix-a", ...both)).toEqual([checkout.folder, workspaceFolder]);
  expect(await opened(`${checkout.folder}/src`, ...both)).toEqual([`${checkout.folder}/src`, `${workspaceFolder}/src`]);

  const terminal = openTerminal(user, app.folder);
  terminal.type("berth ui");
  await terminal.shows("running");
  expect(terminal.screen()).toMatch(/fix-a\.app +running +fix\/a /);
  terminal.press("C-x");
  await terminal.shows("and its checkout?");
});
