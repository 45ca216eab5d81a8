import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { decodeUri, installEditors } from "../support/editors.ts";
import { BUSYBOX } from "../support/engines.ts";
import { eventually, newUser } from "../support/project.ts";
import { writeFiles } from "../support/registry.ts";
import { openTerminal } from "../support/terminal.ts";

const config = { image: BUSYBOX };
const BUTTONS = "[Enter open]";
/** The alternate screen, mouse reports, the cursor and wrapping. */
const [USUAL, TAKEN] = ["0 0 1 1", "1 1 0 0"];

function terminalFor(user, cwd = user.home) {
  const terminal = openTerminal(user, cwd);
  const socket = join(
    user.root,
    readdirSync(user.root).find((name) => name.startsWith("tmux-")),
  );
  const tmux = (...args) => execFileSync("tmux", ["-u", "-S", socket, ...args], { encoding: "utf8" });
  const ask = (format) => tmux("display-message", "-p", format).trim();
  const modes = () => ask("#{alternate_on} #{mouse_any_flag} #{cursor_flag} #{wrap_flag}");
  const settings = () => execFileSync("stty", ["-g", "-F", ask("#{pane_tty}")], { encoding: "utf8" });
  const usualSettings = settings();
  const lines = () => tmux("capture-pane", "-p").split("\n");
  const send = (text) => tmux("send-keys", "-l", text);
  const childOf = (pid) => Number(execFileSync("pgrep", ["-n", "-P", String(pid)]));
  return {
    ...terminal,
    lines,
    send,
    modes,
    childOf,
    title: () => ask("#{pane_title}"),
    pid: () => childOf(ask("#{pane_pid}")),
    selected: () => lines().find((line) => line.startsWith("> ")) ?? "",
    click(text) {
      const row = lines().findIndex((line) => line.includes(text));
      const place = `0;${lines()[row].indexOf(text) + 1};${row + 1}`;
      send(`\x1b[<${place}M\x1b[<${place}m`);
    },
    isRestored: () => eventually(() => [modes(), settings()]).toEqual([USUAL, usualSettings]),
    isTaken: () => eventually(() => [modes(), lines().join().includes(BUTTONS)]).toEqual([TAKEN, true]),
  };
}

function remember(user, ...folders) {
  const recents = folders.map((folder) => ({ folder }));
  writeFiles(user.env.BERTH_HOME, { "state/recents.json": JSON.stringify({ version: 1, recents }) });
}

test("bare berth lists berths and folders, and opens a shell, stops and removes", async () => {
  const user = newUser();
  const app = user.project({ config, ".git/HEAD": "ref: refs/heads/fix/логин\n" });
  const notes = user.project({}, `日本, "notes"`);
  remember(user, notes.folder, join(user.root, "gone"));
  const { services } = await app.json("up", "-p", "127.0.0.1::80");
  const terminal = terminalFor(user);
  terminal.type("berth; echo status=$?");
  const port = `${services[0].ports[0].hostPort}->80`;
  await eventually(terminal.selected).toMatch(new RegExp(`default.app +running +fix/логин +\\S*${port} `));
  expect(terminal.lines()[3]).toMatch(/^ {2}日本, "notes" +no berth/);
  expect(terminal.screen()).not.toContain("gone");

  terminal.press("C-s");
  await terminal.shows("/workspaces/app");
  terminal.type("printf '\\033[?1003h\\033[?25l'; exit 3");
  await terminal.isTaken();

  terminal.click("[^T stop]");
  await terminal.shows("default.app is stopped");
  expect((await app.json("status")).state).toBe("stopped");

  // Neither Enter nor a pasted line is a yes.
  terminal.press("C-x");
  await terminal.shows("Remove default.app?");
  terminal.press("Enter");
  terminal.send("\x1b[200~zz\r\x18y\x1b[201~");
  await terminal.shows("Nothing matches");
  expect(await app.containers()).toHaveLength(1);
  terminal.press("Escape");
  await eventually(terminal.selected).toContain("default.app");
  terminal.send("\x18y");
  await terminal.shows("default.app is removed");
  expect(await app.containers()).toEqual([]);

  terminal.send("日本\x18y");
  await terminal.shows("is forgotten");
  expect(readFileSync(join(user.env.BERTH_HOME, "state/recents.json"), "utf8")).not.toContain("notes");
  terminal.press("C-q");
  await terminal.shows("status=0");
  await terminal.isRestored();
});

test("a second click opens the editor, and a failure can be read before the list returns", async () => {
  const user = newUser();
  const editors = installEditors(user, ["code"]);
  const [broken, app] = [user.project({ config: "{" }, "broken"), user.project({ config }, "it's, там")];
  remember(user, broken.folder, app.folder);
  const terminal = terminalFor(user);
  terminal.type("berth ui; echo status=$?");
  await eventually(terminal.selected).toContain("broken");
  terminal.press("Enter");
  await terminal.shows("Press Enter to go back");
  expect(terminal.screen()).toContain("devcontainer.json:1");
  terminal.press("Enter");
  await terminal.isTaken();
  terminal.click("it's");
  await eventually(terminal.selected).toContain("it's");
  expect(editors.lastCall()).toBeUndefined();
  terminal.click("it's");
  await terminal.shows("status=0");
  expect(decodeUri(editors.lastCall()[1]).payload.hostPath).toBe(app.folder);
  await terminal.isRestored();
});

test("what a repo says is only shown, at any size, and an engine's failure leaves the folders", async () => {
  const user = newUser({ env: { DOCKER_HOST: "unix:///nonexistent/docker.sock" } });
  const odd = user.project({ ".git/HEAD": "ref: refs/heads/\x1b]2;taken\x07\x1b[?1049lmain\n" }, "a\nb\x1b[2J");
  remember(user, odd.folder, ...["x", "y", "z"].map((name) => user.project({}, `folder-${name}`).folder));
  const terminal = terminalFor(user);
  terminal.type("berth ui");
  await eventually(terminal.selected).toMatch(/^> a b +no berth +\]2;takenmain/);
  expect([terminal.modes(), terminal.title()]).toEqual([TAKEN, expect.not.stringContaining("taken")]);
  await terminal.shows("Cannot use the engine");
  terminal.resize(50, 6);
  await eventually(() => terminal.lines()[5]).toContain(BUTTONS);
  terminal.send("\x1b[<65;1;1M".repeat(3));
  await eventually(() => terminal.lines()[3]).toMatch(/^> folder-z/);
  terminal.press("C-c");
  await terminal.isRestored();
});

test("an engine that never answers keeps neither the folders nor the prompt from the user", async () => {
  const user = newUser();
  const socket = join(user.root, "hangs.sock");
  const server = createServer((connection) => connection.resume()).listen(socket);
  onTestFinished(() => void server.close());
  const terminal = terminalFor(user, user.project().folder);
  terminal.type(`DOCKER_HOST=unix://${socket} berth ui; echo status=$?`);
  await eventually(terminal.selected).toMatch(/^> app /);
  terminal.press("Escape");
  await terminal.shows("status=0");
});

test("the terminal is restored after Ctrl-Z, signals, an exception and a shell that is killed", async () => {
  const user = newUser();
  const app = user.project({ config });
  const terminal = terminalFor(user, app.folder);
  const start = async (prefix = "") => {
    terminal.type(`clear; ${prefix} berth ui`);
    await terminal.isTaken();
  };
  const endsWith = async (status) => {
    await terminal.isRestored();
    terminal.type("echo status=$?");
    await terminal.shows(`status=${status}`);
  };

  await start();
  for (const suspend of [() => terminal.press("C-z"), () => process.kill(terminal.pid(), "SIGTSTP")]) {
    suspend();
    await terminal.isRestored();
    terminal.type("fg");
    await terminal.isTaken();
  }
  await eventually(terminal.selected).toContain("app");
  terminal.press("C-s");
  await terminal.shows("/workspaces/app #");
  process.kill(terminal.childOf(terminal.pid()), "SIGKILL");
  await terminal.isTaken();
  terminal.press("C-s");
  await eventually(terminal.modes).toBe(USUAL);
  terminal.type("echo in-$((1+1))");
  await terminal.shows("in-2");
  process.kill(terminal.pid(), "SIGTERM");
  await endsWith(143);

  for (const [signal, status] of [
    ["SIGHUP", 129],
    ["SIGUSR2", 140],
  ]) {
    await start();
    process.kill(terminal.pid(), signal);
    await endsWith(status);
  }

  const fault = join(user.root, "fault.cjs");
  writeFileSync(fault, 'process.on("SIGURG", () => { throw new Error("planted fault"); });');
  await start(`NODE_OPTIONS='-r ${fault}'`);
  process.kill(terminal.pid(), "SIGURG");
  await endsWith(1);
  expect(terminal.screen()).toContain("Error: planted fault");
});

test("the picker takes a search, a click and Escape", async () => {
  const user = newUser();
  const configs = ["api", "web", "worker"].map((name) => [`.devcontainer/${name}/devcontainer.json`, config]);
  const terminal = terminalFor(user, user.project(Object.fromEntries(configs)).folder);
  const answer = async (act, expected) => {
    terminal.type("clear; berth up --dry-run --json | grep '^  .name'; echo over-$((1+1))");
    await eventually(terminal.modes).toBe(TAKEN);
    await terminal.shows("worker");
    act();
    await eventually(() => terminal.lines().join("\n")).toMatch(new RegExp(`${expected}.*\\nover-2`, "s"));
    await terminal.isRestored();
  };
  await answer(() => terminal.send("w\x1b[B\r"), "worker.app");
  await answer(() => terminal.click("web"), "web.app");
  await answer(() => terminal.press("Escape"), "Nothing was chosen");
});

test("without a terminal, ui refuses and bare berth prints the help", async () => {
  const { berth } = newUser().project();
  expect(await berth(["ui"])).toMatchObject({ status: 2, stderr: expect.stringContaining("berth ls") });
  expect(await berth([])).toMatchObject({ status: 0, stdout: expect.stringContaining("Usage: berth") });
});
