import { existsSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { BUSYBOX } from "../support/engines.ts";
import { CLI, eventually, newUser } from "../support/project.ts";
import { writeFiles } from "../support/registry.ts";
import { openTerminal } from "../support/terminal.ts";

const FOLDER = `my "app", проект`;
let user;
let cleanUp;

beforeAll(async () => {
  user = newUser({ cleanUpWith: (work) => (cleanUp = work) });
  await user.project({ config: { image: BUSYBOX } }, "shop").ok("up", "--name", "checkout");
  writeFiles(user.env.BERTH_HOME, { "config/config.toml": `templates.paths = ["${user.root}/templates"]\n` });
  writeFiles(user.root, {
    "templates/rust nightly/.devcontainer/devcontainer.json": "{}",
    [`work/${FOLDER}/file`]: "",
    "work/my-file.json": "",
  });
});
afterAll(() => cleanUp());

/** Each shell, with a function that comes before the program and records the words of a line that is run. */
const SHELLS = {
  bash: ["bash --norc", `eval "$(berth completion bash)"; berth() { printf '%s\\n' "$@" >../a; mv ../a ../words; }`],
  zsh: ["zsh -f", `eval "$(berth completion zsh)"; berth() { printf '%s\\n' "$@" >../a; mv ../a ../words; }`],
  fish: [
    "fish -N",
    "berth completion fish | source; function berth; printf '%s\\n' $argv >../a; mv ../a ../words; end",
  ],
};

const LINES = [
  ["berth sta\t--js\t", ["status", "--json"]],
  ["berth shell che\t", ["shell", "checkout.shop"]],
  ["berth cp che\tfile", ["cp", "checkout.shop:file"]],
  ["berth up -p 80:80 --template ru\t", ["up", "-p", "80:80", "--template", "rust nightly"]],
  ["berth up --template 'rust n\t", ["up", "--template", "rust nightly"]],
  ["berth open --behavior=de\t", ["open", "--behavior=detect"]],
  ["berth up my\t", ["up", FOLDER]],
  ["berth up --config=my-\t", ["up", "--config=my-file.json"]],
  ["berth up --memory my-\t", ["up", "--memory", "my-"]],
];

test.each(Object.keys(SHELLS))("%s completes commands, flags, berths, templates and paths", async (shell) => {
  const [start, setUp] = SHELLS[shell];
  const terminal = openTerminal({ root: user.root, env: { ...user.env, LANG: "C.UTF-8" } }, join(user.root, "work"));
  const words = join(user.root, "words");
  const run = async (line) => {
    rmSync(words, { force: true });
    terminal.type(line);
    await eventually(() => existsSync(words) || terminal.screen()).toBe(true);
    return readFileSync(words, "utf8").split("\n").slice(0, -1);
  };
  await run(`exec ${start}\r${setUp}; berth ready`);
  for (const [line, expected] of LINES) {
    const typed = (await run(line)).map((word) => word.replace(/\/$/, ""));
    expect(typed, terminal.screen()).toEqual(expected);
  }
});

test("an engine that is missing or hangs, and broken settings, give no names and no error", async () => {
  const socket = join(user.root, "hangs.sock");
  const server = createServer((connection) => connection.resume()).listen(socket);
  onTestFinished(() => void server.close());
  const complete = (words, env) => user.command([process.execPath, CLI, "complete", "--", ...words], { env });
  const results = await Promise.all([
    complete(["shell", ""], { DOCKER_HOST: `unix://${socket}` }),
    complete(["shell", ""], { DOCKER_HOST: `unix://${socket}.missing` }),
    complete(["--runtime", "nonsense", "shell", ""]),
    complete(["up", "--template", ""], { BERTH_REBUILD: "nonsense" }),
  ]);
  for (const result of results) expect(result).toMatchObject({ status: 0, stdout: "folders\n", stderr: "" });
});
