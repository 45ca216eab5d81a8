import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { taskFor } from "../../src/events.ts";
import { openLocalRuntime } from "../../src/runtime/local/local.ts";

const top = mkdtempSync(join(tmpdir(), "berth-local-"));
const context = { env: process.env, home: join(top, "home"), folders: { state: top, cache: top, run: top } };
const runtime = openLocalRuntime(context);
const { containers } = runtime;
const terminal = { columns: 80, rows: 24 };
let id: string;

async function started(name, settings = {}) {
  const made = await containers.create({ name, ...settings }, taskFor("create", {}));
  await containers.start(made);
  return made;
}

beforeAll(async () => {
  id = await started("commands");
});
afterAll(async () => {
  for (const container of await containers.list({})) await containers.remove(container.id);
  rmSync(top, { recursive: true });
});

/** Starts a script, and lets the test wait for what it prints. */
async function watch(script, request = {}, container = id) {
  const command = await containers.exec(container, { command: ["sh", "-c", script], stdin: true, ...request });
  let output = "";
  for (const stream of [command.stdout, command.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
    });
  }
  return {
    ...command,
    prints: (pattern) => vi.waitFor(() => expect(output).toMatch(pattern), { timeout: 30_000, interval: 5 }),
  };
}

it("passes its own diagnosis", async () => {
  expect((await runtime.diagnose()).slice(0, 2)).toMatchObject([{ status: "ok" }, { status: "ok" }]);
});

it("gives a name to one of many that ask at once", async () => {
  const results = await Promise.allSettled(Array.from({ length: 6 }, () => started("wanted")));
  expect(results.map((result) => result.reason?.code ?? "made").sort()).toEqual([...Array(5).fill("conflict"), "made"]);
});

it("gives a command real pipes, which it can open again by name", async () => {
  const script = "read -r _; cat /dev/stdin >/dev/stdout; echo complaint >/dev/stderr";
  const { stdin, stdout, stderr } = await containers.exec(id, { command: ["sh", "-c", script], stdin: true });
  const data = randomBytes(3_000_000);
  stdin.write("\n");
  stdin.end(data);
  const [output, errors] = await Promise.all([buffer(stdout), text(stderr)]);
  expect(output.equals(data)).toBe(true);
  expect(errors).toBe("complaint\n");
});

it.each([
  [{ command: ["no-such-command"] }, 127],
  [{ command: ["/etc/passwd"] }, 126],
  [{ command: ["true"], cwd: "/no-such-folder" }, 126],
  [{ command: ["false"] }, 1],
  [{ command: ["sh", "-c", "kill -SEGV $$"], terminal }, 139],
])("ends %j with %i", async (request, code) => {
  expect(await (await watch("", request)).exitCode).toBe(code);
});

it("lets a signal reach a command that has only just started, and a trap run", async () => {
  const fresh = await watch("", { command: ["sleep", "600"] });
  await fresh.kill("SIGINT");
  expect(await fresh.exitCode).toBe(130);

  const trapping = await watch("trap 'exit 7' USR1; sh -c 'echo ready; exec sleep 600'");
  await trapping.prints(/ready/);
  await trapping.kill("SIGUSR1");
  expect(await trapping.exitCode).toBe(7);
});

it("has job control in a terminal, and follows its size", async () => {
  const shell = await watch("exec bash --norc -i", { terminal });
  shell.stdin.write("sh -c 'echo started-$((1)); exec sleep 600'\n");
  await shell.prints(/started-1/);
  shell.stdin.write("\x1a");
  await shell.prints(/Stopped/);
  shell.stdin.write(`sh -c 'trap "exit 9" INT; echo started-$((2)); read -r _'; echo status-$?\n`);
  await shell.prints(/started-2/);
  shell.stdin.write("\x03");
  await shell.prints(/status-9/);
  await shell.resize({ columns: 101, rows: 33 });
  shell.stdin.write("stty size; kill -9 %1; wait; exit 3\n");
  await shell.prints(/33 101/);
  shell.stdin.write("exit 3\n");
  expect(await shell.exitCode).toBe(3);
});

it("carries any bytes through a terminal, both ways at once", async () => {
  const data = randomBytes(500_000);
  const command = ["sh", "-c", `stty raw -echo; printf .; head -c ${data.length}`];
  const { stdin, stdout } = await containers.exec(id, { command, terminal, stdin: true });
  await once(stdout, "readable");
  stdin.end(data);
  expect((await buffer(stdout)).subarray(1).equals(data)).toBe(true);
});

it("keeps a terminal's last output for a reader that comes late", async () => {
  const { stdout, exitCode } = await containers.exec(id, { command: ["head", "-c", "24000", "/dev/zero"], terminal });
  await exitCode;
  expect(await buffer(stdout)).toHaveLength(24_000);
});

it("lets no command inherit another's terminal, and leaks no descriptor", async () => {
  const before = readdirSync("/proc/self/fd").length;
  const other = await watch("sleep 600", { terminal });
  const { stdout, stderr } = await containers.exec(id, { command: ["ls", "-l", "/proc/self/fd/"] });
  const [listing] = await Promise.all([text(stdout), text(stderr)]);
  expect(listing).toMatch(/pipe:/);
  expect(listing).not.toMatch(/ptmx|pts|socket:/);
  await other.kill();
  await other.exitCode;
  await vi.waitFor(() => expect(readdirSync("/proc/self/fd").length).toBeLessThanOrEqual(before), { timeout: 10_000 });
});

it("ends a command's output though a program in the background holds it", async () => {
  const script = "sleep 600 & head -c 100000 /dev/zero";
  const { stdout, stderr, exitCode } = await containers.exec(id, { command: ["sh", "-c", script] });
  expect(await text(stderr)).toBe("");
  expect([await exitCode, (await buffer(stdout)).length]).toEqual([0, 100_000]);
});

it("passes variables of any name on, and lets none act before the command", async () => {
  const env = { "a.b-c": "1", UID: "x", OPTIND: "y", IFS: "z", BERTH_CARRIED_0: "$(2)", LD_PRELOAD: "/no-such.so" };
  const { stdout, stderr } = await containers.exec(id, { command: ["env", "-0"], env });
  const [listing, complaints] = await Promise.all([text(stdout), text(stderr)]);
  expect(Object.fromEntries(listing.split("\0").map((pair) => pair.split("=")))).toMatchObject(env);
  // One each from env, setsid and the command, which all run inside.
  expect(complaints.match(/no-such\.so/g)).toHaveLength(3);
});

it("sees the end of a command that was stopped and continued", async () => {
  const paused = await watch("echo $$ >/tmp/paused; echo ready; kill -STOP $$; exit 4");
  await paused.prints(/ready/);
  await watch("while kill -CONT $(cat /tmp/paused); do sleep 0.01; done");
  expect(await paused.exitCode).toBe(4);
});

it("counts as stopped once its sandbox is killed or the host has restarted, and starts again", async () => {
  const lost = await started("lost", { pidsLimit: 200 });
  const path = join(top, "local", lost, "record.json");
  const record = JSON.parse(readFileSync(path, "utf8"));
  writeFileSync(path, JSON.stringify({ ...record, sandbox: { ...record.sandbox, boot: "earlier" } }));
  expect(await containers.inspect(lost)).toMatchObject({ state: "stopped" });
  writeFileSync(path, JSON.stringify(record));

  const command = await watch("sleep 600", {}, lost);
  process.kill(Number.parseInt(record.sandbox.init, 10), "SIGKILL");
  expect(await command.exitCode).toBe(137);
  expect(await containers.wait(lost, "exit")).toMatchObject({ state: "stopped" });
  await expect(watch("true", {}, lost)).rejects.toMatchObject({ code: "conflict" });
  await Promise.all([containers.start(lost), containers.start(lost)]);
  expect(await (await watch("true", {}, lost)).exitCode).toBe(0);
  await containers.remove(lost);
  expect(record.sandbox.cgroups.filter(existsSync)).toEqual([]);
});

it("stops commands that it did not start, gently and then by force", async () => {
  const doomed = await started("doomed");
  const polite = await watch("trap 'exit 5' TERM; echo ready; read -r _", {}, doomed);
  const stubborn = await watch("trap '' TERM; echo ready; sleep 600", {}, doomed);
  await Promise.all([polite.prints(/ready/), stubborn.prints(/ready/)]);
  await openLocalRuntime(context).containers.stop(doomed);
  expect(await Promise.all([polite.exitCode, stubborn.exitCode])).toEqual([5, 137]);
});

it("leaves no command running that raced with a removal", async () => {
  const doomed = await started("raced", { pidsLimit: 200 });
  const outcome = () =>
    watch("sleep 600", {}, doomed).then(
      ({ exitCode }) => exitCode,
      ({ code }) => code,
    );
  const first = await watch("sleep 600", {}, doomed);
  const outcomes = Array.from({ length: 8 }, outcome);
  await containers.remove(doomed);
  expect(await first.exitCode).toBe(137);
  for (const result of await Promise.all(outcomes)) expect([137, "conflict", "not_found"]).toContain(result);
});
