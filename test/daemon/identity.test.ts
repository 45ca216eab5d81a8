import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { DEBIAN } from "../support/engines.ts";
import { newUser } from "../support/project.ts";

const NAME = 'Zoë "Z" O\\Brien; #1';
const ASK =
  "printf 'protocol=https\\nhost=forge.test\\npassword=x\\nusername=x\\n' | GIT_TERMINAL_PROMPT=0 git credential";
const FILL = "printf 'protocol=https\\nhost=forge.test\\n' | GIT_TERMINAL_PROMPT=0 git credential fill 2>&1 || true";
let user;
let app;
let agent;
let cleanUp;

beforeAll(async () => {
  user = newUser({ cleanUpWith: (work) => (cleanUp = work) });
  const { env, root, home } = user;
  env.SSH_AUTH_SOCK = join(root, "agent");
  agent = spawn("ssh-agent", ["-D", "-a", env.SSH_AUTH_SOCK], { stdio: "ignore" });
  await vi.waitUntil(() => existsSync(env.SSH_AUTH_SOCK), 60_000);
  const run = (file, ...args) => execFileSync(file, args, { env, stdio: "pipe" });
  run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "host-key", "-f", join(root, "key"));
  run("ssh-add", join(root, "key"));
  run("git", "config", "--global", "user.name", NAME);
  run("git", "config", "--global", "user.email", "zoe@forge.test");
  run("git", "config", "--global", "credential.helper", "store");
  writeFileSync(join(home, ".git-credentials"), "https://zoe:s3cret@forge.test\n");
  mkdirSync(join(home, ".terminfo/o"), { recursive: true });
  writeFileSync(join(home, ".terminfo/o/odd-term"), readFileSync("/lib/terminfo/x/xterm-256color"));
  app = user.project({ config: { image: DEBIAN, remoteUser: "nobody", postCreateCommand: "ssh-add -l >/tmp/hook" } });
  await app.ok("up");
});
afterAll(() => {
  agent.kill();
  return cleanUp();
});

const colours = async () =>
  (await app.berth(["exec", "-t", "--", "tput", "colors"], { env: { TERM: "odd-term" } })).stdout;

test("hooks and commands have the ssh-agent, and other users do not", async () => {
  expect(await app.sh("cat /tmp/hook; ssh-add -l")).toMatch(/host-key.*\n.*host-key/);
  expect(await app.sh('echo "[$SSH_AUTH_SOCK]"', "-u", "daemon")).toBe("[]");
});

test("git has the user's name and email, below the berth's own settings", async () => {
  expect(await app.sh("git config user.name; git config user.email", "-w", "/")).toBe(`${NAME}\nzoe@forge.test`);
  expect(await app.sh("cd /tmp; git init -q r; cd r; git config user.name Own; git config user.name")).toBe("Own");
});

test("git may ask for a login, and cannot store or erase one", async () => {
  expect(await app.sh(FILL, "-w", "/")).toContain("username=zoe\npassword=s3cret");
  await app.sh(`${ASK} approve; ${ASK.replace("=x\\nusername=x", "=s3cret\\nusername=zoe")} reject`, "-w", "/");
  expect(readFileSync(join(user.home, ".git-credentials"), "utf8")).toBe("https://zoe:s3cret@forge.test\n");
});

test("a terminal that the image does not know works", async () => {
  expect(await colours()).toBe("256\r\n");
});

test("each switch holds until it is turned on again, also against one who knows the way", async () => {
  const [socket, helper] = (await app.sh('echo "$SSH_AUTH_SOCK"; dirname "$BROWSER"')).split("\n");
  await app.ok("up", "--no-ssh-agent", "--no-git-identity", "--no-git-credentials", "--no-terminfo", "--no-browser");
  await app.ok("up");
  expect(await app.sh('echo "[$SSH_AUTH_SOCK$BROWSER$(git config user.name)]"', "-w", "/")).toBe("[]");
  expect(await app.sh(`SSH_AUTH_SOCK=${socket} ssh-add -l 2>&1 || true`)).not.toContain("host-key");
  expect(await app.sh(`printf 'protocol=https\\nhost=forge.test\\n' | ${helper}/git-credential get || true`)).toBe("");
  expect(await colours()).toContain("unknown terminal");

  await app.ok("up", "--ssh-agent");
  expect(await app.sh("ssh-add -l")).toContain("host-key");
  expect(await app.sh(FILL, "-w", "/")).not.toContain("s3cret");
});
