// An egress proxy and servers for it to reach, all on loopback. Every name resolves there, and nothing else is dialled.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer as createHttp } from "node:http";
import { createServer as createHttps } from "node:https";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { connect as connectTls } from "node:tls";
import { onTestFinished } from "vitest";
import { createAuthority } from "../../src/sandbox/egress/authority.ts";
import { signForHost } from "../../src/sandbox/egress/certificates.ts";
import { Policy } from "../../src/sandbox/egress/policy.ts";
import { EgressProxy } from "../../src/sandbox/egress/proxy.ts";

/** Stands for the authorities of the internet. */
export const world = await createAuthority(["test", "127.0.0.1"]);
const ownPorts = new Set();

export async function listen(server) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  ownPorts.add(port);
  onTestFinished(() => {
    ownPorts.delete(port);
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return port;
}

/** With a name, it speaks TLS as that. */
export async function startServer(name, handle = (_request, response) => response.end("hello")) {
  const signed = name && (await signForHost(world, name));
  const server = signed ? createHttps({ cert: signed.certificate, key: signed.key }) : createHttp();
  const seen = [];
  server.on("request", (request, response) => {
    seen.push(request);
    handle(request, response);
  });
  return { server, seen, port: await listen(server) };
}

/** As the guest's streams are: no socket, no address, and an end for each direction. */
function bare(socket) {
  const stream = new Duplex({
    read: () => socket.resume(),
    write: (chunk, _encoding, done) => socket.write(chunk, done),
    final: (done) => socket.end(done),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  socket.on("data", (chunk) => stream.push(chunk) || socket.pause());
  socket.on("end", () => stream.push(null)).on("error", () => stream.destroy());
  return stream;
}

export async function startProxy(settings, { network = {}, values = {}, ...options } = {}) {
  const [log, resolved, dialled] = [[], [], []];
  const authority = await createAuthority([...new Policy(settings).inspectedHosts, "test"]);
  const proxy = new EgressProxy({
    settings,
    // As after a restart of the daemon.
    authority: JSON.parse(JSON.stringify(authority)),
    onDecision: (decision) => log.push(decision),
    network: {
      resolve: async (name) => resolved.push(name) && ["127.0.0.1"],
      dial(target) {
        dialled.push(target);
        if (target.host !== "127.0.0.1" || !ownPorts.has(target.port)) throw new Error("not a server of this test");
        return connect(target);
      },
      extraAuthorities: [world.certificate],
      ...network,
    },
    ...options,
  });
  proxy.supply(values);
  const port = await listen(createServer({ allowHalfOpen: true, noDelay: true }, (one) => proxy.accept(bare(one))));
  const home = mkdtempSync(join(tmpdir(), "berth-egress-"));
  onTestFinished(() => {
    proxy.close();
    rmSync(home, { recursive: true });
  });
  const bundle = join(home, "bundle.pem");
  writeFileSync(bundle, authority.certificate + world.certificate);
  const url = `http://127.0.0.1:${port}`;
  const env = {
    ...{ PATH: process.env.PATH, HOME: home, http_proxy: url, https_proxy: url },
    ...{ CURL_CA_BUNDLE: bundle, GIT_SSL_CAINFO: bundle, NODE_EXTRA_CA_CERTS: bundle },
    ...{ GIT_CONFIG_NOSYSTEM: "1", GIT_TERMINAL_PROMPT: "0" },
  };

  function run(program, ...args) {
    return new Promise((resolve) => {
      execFile(program, args, { env, cwd: home, timeout: 25_000 }, (error, stdout, stderr) =>
        resolve({ code: error ? error.code : 0, stdout, stderr }),
      );
    });
  }

  const open = () => connect({ host: "127.0.0.1", port }).on("error", () => {});

  async function tunnel(target) {
    const socket = open();
    socket.write(`CONNECT ${target} HTTP/1.1\r\n\r\n`);
    const reply = String(await once(socket, "data"));
    if (!reply.startsWith("HTTP/1.1 200")) throw new Error(reply);
    return socket;
  }

  /** Trusts the berth's authority alone. */
  async function tls(target, servername = target.split(":")[0]) {
    const socket = connectTls({ socket: await tunnel(target), servername, ca: authority.certificate });
    await once(socket, "secureConnect");
    return socket.on("error", () => {});
  }

  const curl = (...args) => run("curl", "-sS", ...args);
  return { proxy, log, resolved, dialled, port, home, run, curl, open, tunnel, tls };
}

/** Gives a function that waits until the stream has said something, or has closed, and gives all that it said. */
export function reader(stream) {
  let text = "";
  let wake = () => {};
  stream.on("data", (chunk) => {
    text += chunk.toString("latin1");
    wake();
  });
  stream.on("close", () => wake());
  return async (wanted) => {
    while (!stream.destroyed && !(wanted && text.includes(wanted))) {
      await new Promise((resolve) => {
        wake = resolve;
      });
    }
    return text;
  };
}

export function ask(stream, bytes, wanted) {
  stream.write(bytes);
  return reader(stream)(wanted);
}
