import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { createServer as createTlsServer } from "node:tls";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { findEngine } from "../../src/runtime/open.ts";
import type { Runtime } from "../../src/runtime/runtime.ts";
import { BUSYBOX, docker26, podman } from "../support/engines.ts";
import { Bench, contextIn, recorder } from "./harness.ts";

const bench = new Bench(docker26);
const unavailable = (pattern: RegExp) => ({ code: "runtime_unavailable", message: expect.stringMatching(pattern) });
const sockets = new Set<Socket>();
const servers: Server[] = [];
let container: string;

beforeAll(async () => {
  container = await bench.start();
});

afterAll(() => {
  for (const server of servers) server.close();
  for (const socket of sockets) socket.destroy();
});

async function listen(server: Server): Promise<number> {
  servers.push(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** Hands a connection on to the real engine. */
function relay(client: Socket): Socket {
  const engine = connect({ path: docker26.socket, allowHalfOpen: true });
  for (const socket of [client, engine]) sockets.add(socket.on("error", () => {}));
  client.pipe(engine).pipe(client);
  return engine;
}

async function open(env: Record<string, string>): Promise<Runtime> {
  const runtime = (await findEngine(contextIn(bench.folder(), { PATH: docker26.env.PATH, ...env }))).runtime as Runtime;
  onTestFinished(() => runtime.close());
  return runtime;
}

/** What a transport can get wrong: binary streams, the half-close, an upload, and handing itself on to buildx. */
async function exercise(runtime: Runtime, { buildx = true } = {}) {
  expect(await runtime.machine()).toMatchObject({ sharesFiles: false, storage: undefined });
  const data = randomBytes(2 ** 20);
  const process = await runtime.containers.exec(container, { command: ["sh", "-c", "cat; exit 3"], stdin: true });
  process.stdin.end(data);
  process.stderr.resume();
  expect([(await buffer(process.stdout)).equals(data), await process.exitCode]).toEqual([true, 3]);
  const seen = recorder();
  const context = bench.folder({ Dockerfile: `FROM ${BUSYBOX}\nCOPY Dockerfile /` });
  const secrets = buildx ? [{ id: "a", file: join(context, "Dockerfile") }] : [];
  await runtime.images.build({ context, tag: bench.imageName(), secrets }, seen.task);
  expect(seen.output).toContain("COPY Dockerfile");
}

describe("tcp", () => {
  test("requests use the engine's own version, on a connection that is kept, and replaced if it dies", async () => {
    const clients: Socket[] = [];
    let sent = "";
    const server = createServer({ allowHalfOpen: true }, (client) => {
      clients.push(client);
      relay(client);
      client.on("data", (data) => {
        sent += data;
      });
    });
    const runtime = await open({ DOCKER_HOST: `tcp://127.0.0.1:${await listen(server)}` });
    await runtime.containers.list({ absent: true });
    await runtime.containers.inspect(container);
    expect(sent.match(/^GET \/[^/ ]+/gm)).toEqual(["GET /_ping", "GET /v1.45", "GET /v1.45"]);
    expect(clients).toHaveLength(1);
    clients[0]?.destroy();
    await exercise(runtime, { buildx: false });
    server.close();
    for (const client of clients) client.destroy();
    await expect(runtime.containers.inspect(container)).rejects.toMatchObject(unavailable(/Lost the engine/));
  });

  test.each([
    ["HTTP/1.1 200 OK\r\nApi-Version: 1.40\r\n\r\nOK", /API is 1\.40/],
    ["HTTP/1.1 200 OK\r\n\r\n<html>", /not a container engine/],
    ["SSH-2.0-OpenSSH\r\n", /not HTTP/],
  ])("a server that says %j is turned down", async (answer, reason) => {
    const port = await listen(
      createServer((client) => client.on("error", () => {}).once("data", () => client.end(answer))),
    );
    await expect(open({ DOCKER_HOST: `tcp://127.0.0.1:${port}` })).rejects.toMatchObject(unavailable(reason));
  });
});

describe("tcp with TLS", () => {
  let certificates: string;
  let host: string;

  /** One self-signed certificate serves as authority, server and client. */
  function makeCertificates(): string {
    const cwd = bench.folder();
    const request =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test";
    execFileSync("openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], { cwd, stdio: "pipe" });
    writeFileSync(join(cwd, "ca.pem"), readFileSync(join(cwd, "cert.pem")));
    return cwd;
  }

  beforeAll(async () => {
    certificates = makeCertificates();
    const [ca, cert, key] = ["ca", "cert", "key"].map((name) => readFileSync(join(certificates, `${name}.pem`)));
    host = `tcp://127.0.0.1:${await listen(createTlsServer({ ca, cert, key, requestCert: true, allowHalfOpen: true }, relay))}`;
  });

  test("DOCKER_TLS_VERIFY and DOCKER_CERT_PATH are honoured", async () => {
    const env = { DOCKER_HOST: host, DOCKER_TLS_VERIFY: "1", DOCKER_CONFIG: docker26.env.DOCKER_CONFIG };
    await exercise(await open({ ...env, DOCKER_CERT_PATH: certificates }));
    await expect(open({ ...env, DOCKER_CERT_PATH: makeCertificates() })).rejects.toMatchObject(
      unavailable(/certificate/),
    );
  });

  test("a context brings its own certificates", async () => {
    const config = JSON.stringify({ cliPluginsExtraDirs: [join(docker26.env.DOCKER_CONFIG, "cli-plugins")] });
    const env = { PATH: docker26.env.PATH, DOCKER_CONFIG: bench.folder({ "config.json": config }) };
    const files = ["ca", "cert", "key"].map((name) => `${name}=${certificates}/${name}.pem`);
    execFileSync("docker", ["context", "create", "far", "--docker", `host=${host},${files}`], { env, stdio: "pipe" });
    await exercise(await open({ ...env, DOCKER_CONTEXT: "far" }));
  });
});

describe("ssh", () => {
  let sshd: ChildProcess;
  let folder: string;
  let env: Record<string, string>;
  let address: string;

  beforeAll(async () => {
    folder = bench.folder();
    for (const key of ["host", "user"])
      execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", join(folder, key)]);
    const spare = createServer();
    const port = await listen(spare);
    await once(spare.close(), "close");
    const options = [
      ...[`ListenAddress 127.0.0.1:${port}`, `HostKey ${folder}/host`, `AuthorizedKeysFile ${folder}/user.pub`],
      ...[
        "StrictModes no",
        "PidFile none",
        "UsePAM yes",
        "KbdInteractiveAuthentication no",
        "PasswordAuthentication no",
      ],
      `SetEnv HOME=${folder} PATH=${docker26.env.PATH} DOCKER_HOST=${docker26.env.DOCKER_HOST}`,
    ];
    mkdirSync("/run/sshd", { recursive: true });
    sshd = spawn("/usr/sbin/sshd", ["-De", "-f", "/dev/null", ...options.flatMap((option) => ["-o", option])]);
    await once(sshd.stderr, "data");
    // ssh reads its config from the account's home, whatever HOME says.
    const flags = `-F /dev/null -i ${folder}/user -o BatchMode=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile=${folder}/known`;
    writeFileSync(join(folder, "ssh"), `#!/bin/sh\nexec /usr/bin/ssh ${flags} "$@"\n`);
    chmodSync(join(folder, "ssh"), 0o755);
    env = { PATH: `${folder}:${docker26.env.PATH}`, DOCKER_CONFIG: docker26.env.DOCKER_CONFIG };
    address = `127.0.0.1:${port}`;
  });

  afterAll(() => void sshd.kill());

  test("an engine is reached through `docker system dial-stdio`", async () => {
    await exercise(await open({ ...env, DOCKER_HOST: `ssh://root@${address}` }));
  });

  test("a path names the socket", async () => {
    expect((await open({ ...env, DOCKER_HOST: `ssh://root@${address}${podman.socket}` })).name).toBe("podman");
  });

  test("ssh's own complaint is passed on", async () => {
    await expect(open({ ...env, DOCKER_HOST: `ssh://ghost@${address}` })).rejects.toMatchObject(
      unavailable(/Permission denied/),
    );
  });

  test("the address stays text", async () => {
    const mark = join(folder, "mark");
    for (const url of ["ssh://-oProxyCommand=false", `ssh://-V@${address}`, `ssh://a%3Bb@${address}`]) {
      await expect(open({ ...env, DOCKER_HOST: url })).rejects.toMatchObject(unavailable(/plain user and host/));
    }
    await expect(open({ ...env, DOCKER_HOST: `ssh://root@${address}/absent;touch%20${mark};` })).rejects.toMatchObject(
      unavailable(/absent;touch/),
    );
    expect(existsSync(mark)).toBe(false);
  });
});
