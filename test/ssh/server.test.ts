import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import ssh2 from "ssh2";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { connect } from "../../src/index.ts";
import { generateKey } from "../../src/server/ssh/keys.ts";
import { serveSsh } from "../../src/server/ssh/server.ts";
import { BUSYBOX } from "../support/engines.ts";
import { newUser } from "../support/project.ts";

// The server on a port, behind a gate of the test's own, for a berth whose guest is out of reach.

const user = newUser({ cleanUpWith: afterAll });
const { folder } = user.project({ config: { image: BUSYBOX, containerEnv: { SHELL: "/bin/ash" } } });
const keyFile = join(user.root, "key");
const keyOf = (text) => ssh2.utils.parseKey(text);
const warnings = [];
const admitted = [];
let port;

beforeAll(async () => {
  writeFileSync(keyFile, generateKey(), { mode: 0o600 });
  const client = await connect({ env: user.env });
  const { spawn, shell } = await client.up({ path: folder });
  const gate = {
    allows: ({ user, key }) => user === "ada" && key.equals(keyOf(readFileSync(keyFile)).getPublicSSH()),
    async admit({ user }) {
      admitted.push(user);
      return { spawn, shell, enter: () => Promise.reject(new Error("the guest cannot run here")) };
    },
  };
  const options = { hostKey: generateKey(), gate, onWarning: ({ message }) => warnings.push(message) };
  const server = createServer((socket) => serveSsh(socket, options).finally(() => socket.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  port = server.address().port;
  return () => {
    server.close();
    return client.close();
  };
});

function run(tool, args, options) {
  const settings = [`Port=${port}`, "StrictHostKeyChecking=accept-new", `UserKnownHostsFile=${user.root}/hosts`];
  const flags = [...settings, "BatchMode=yes"].flatMap((setting) => ["-o", setting]);
  return user.command([tool, "-F", "/dev/null", "-i", keyFile, ...flags, ...args], options);
}

async function logIn(authentication) {
  const client = new ssh2.Client().connect({ host: "127.0.0.1", port, username: "ada", ...authentication });
  onTestFinished(() => void client.end());
  await once(client, "ready");
  return client;
}

test("only the gate's users come in, and only with a true signature", async () => {
  expect((await run("ssh", ["eve@127.0.0.1", "true"])).stderr).toContain("Permission denied");
  const other = keyOf(generateKey());
  const agent = Object.assign(new ssh2.BaseAgent(), {
    getIdentities: (done) => done(null, [keyOf(readFileSync(keyFile))]),
    sign: (_key, data, _options, done) => done(null, other.sign(data)),
  });
  await expect(logIn({ agent })).rejects.toThrow("authentication methods failed");
  expect(admitted).toEqual([]);
});

test("without a guest, commands and terminals work", async () => {
  const command = await run("ssh", ["ada@127.0.0.1", "echo $0 $SSH_CONNECTION"]);
  expect(command.stdout).toMatch(new RegExp(`^/bin/ash 127.0.0.1 \\d+ 127.0.0.1 ${port}\n$`));
  const terminal = await run("ssh", ["-tt", "ada@127.0.0.1"], { input: "tty; exit 5\n" });
  expect(terminal).toMatchObject({ status: 5, stdout: expect.stringContaining("/dev/pts/") });
});

test("without a guest, the rest fails with the reason", async () => {
  const reason = expect.stringContaining("the guest cannot run here");
  expect(await run("sftp", ["-b", "-", "ada@127.0.0.1"], { input: "ls" })).toMatchObject({ stderr: reason });
  expect(await run("ssh", ["-W", "localhost:80", "ada@127.0.0.1"])).toMatchObject({ status: 255, stderr: reason });
  const flags = ["-R", `7000:127.0.0.1:${port}`, "-o", "ExitOnForwardFailure=yes", "-N"];
  expect((await run("ssh", [...flags, "ada@127.0.0.1"])).status).toBe(255);
  expect(warnings).toEqual([reason]);
});

test("a client's signal reaches the command", async () => {
  const client = await logIn({ privateKey: readFileSync(keyFile) });
  const command = await promisify(client.exec).call(client, "trap 'exit 9' USR1; echo up; sleep 4000 & wait");
  await once(command, "data");
  command.signal("USR1");
  expect((await once(command, "exit"))[0]).toBe(9);
});
