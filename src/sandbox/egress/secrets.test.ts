import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { connect } from "node:tls";
import { gzipSync } from "node:zlib";
import { expect, test, vi } from "vitest";
import { ask, listen, reader, startProxy, startServer } from "../../../test/support/egress.ts";
import { createAuthority } from "./authority.ts";
import { signForHost } from "./certificates.ts";
import { EgressProxy } from "./proxy.ts";
import { parseSecret } from "./secrets.ts";

const KEY = "sk-real-$&-0123456789";
const STARS = "*".repeat(KEY.length);
const allow = ["*.test:*", "127.0.0.1:*"];

async function start(handle, { name = "api.test", ...options } = {}) {
  const api = await startServer(name, handle);
  const target = `api.test:${api.port}`;
  const secret = parseSecret(`KEY@${target}`);
  const bed = await startProxy({ allow, secrets: [secret] }, { values: { KEY }, ...options });
  const header = `X-Api-Key: ${secret.placeholder}`;
  const call = (...args) => bed.curl("-i", "-H", header, ...args, `https://${target}/`);
  return { ...api, ...bed, target, secret, header, call, head: `Host: ${target}\r\n${header}\r\n` };
}

test("a secret is NAME@HOST[:PORT], with one placeholder for a name", () => {
  const first = parseSecret("KEY@API.test");
  expect(first).toMatchObject({ name: "KEY", host: "api.test", port: 443 });
  expect(parseSecret("KEY@b.test:8443", [first]).placeholder).toBe(first.placeholder);
  expect(parseSecret("OTHER@api.test", [first]).placeholder).not.toBe(first.placeholder);
  for (const text of ["KEY@*.test", "KEY@a.test:*"]) expect(() => parseSecret(text)).toThrow("wildcard");
  expect(() => parseSecret("KEY=hush@a.test")).toThrow(/^A secret must be named as NAME@HOST\[:PORT\]$/);
});

test("the host gets the value in headers and in Basic auth, and the log never does", async () => {
  const { call, seen, secret, log, target } = await start();
  const { placeholder } = secret;
  const { stdout } = await call("-u", `me:${placeholder}`, "--request-target", `/${KEY}?${placeholder}`);
  expect(stdout).toContain("hello");
  expect(seen[0].headers).toMatchObject({
    host: target,
    "x-api-key": KEY,
    authorization: `Basic ${btoa(`me:${KEY}`)}`,
  });
  expect(seen[0].url).toContain(placeholder);
  expect(log).toMatchObject([{ verdict: "allowed", protocol: "https", secrets: ["KEY"], path: `/${STARS}` }]);
});

test("another secret's host, and another port, get only the placeholder", async () => {
  const { proxy, curl, secret, header } = await start();
  const [other, samename] = [await startServer("other.test"), await startServer("api.test")];
  const more = [`OTHER@other.test:${other.port}`, `OTHER@api.test:${samename.port}`].map((one) => parseSecret(one));
  proxy.update({ allow, secrets: [secret, ...more] });
  await curl("-H", header, `https://other.test:${other.port}`, `https://api.test:${samename.port}`);
  expect([...other.seen, ...samename.seen].map(({ headers }) => headers["x-api-key"])).toEqual(
    Array(2).fill(secret.placeholder),
  );
});

test("cleartext gets only the placeholder", async () => {
  const { curl, seen, secret, header, target } = await start(undefined, { name: "" });
  for (const way of [[], ["--proxytunnel"]]) await curl(...way, "-H", header, `http://${target}`);
  expect(seen.map(({ headers }) => headers["x-api-key"])).toEqual(Array(2).fill(secret.placeholder));
});

test("Host and SNI must be the tunnel's, and TRACE is refused", async () => {
  const { call, tls, target, head, seen, log } = await start();
  await call("-H", "Host: other.test");
  await call("--request-target", "https://other.test/");
  await ask(await tls(target), `GET / HTTP/1.1\r\n${head}Host: other.test\r\n\r\n`, "\r\n");
  await expect(tls(target, "other.test")).rejects.toThrow();
  await call("-X", "TRACE");
  expect(log.map(({ reason }) => reason)).toEqual([...Array(4).fill("host_mismatch"), "secret_exposed"]);
  expect(seen).toEqual([]);
});

test.each([{ name: "other.test" }, { network: { extraAuthorities: [] } }])(
  "a server that cannot show that it is the host gets nothing: %j",
  async (options) => {
    const { call, seen } = await start(undefined, options);
    expect((await call()).stdout).toContain("502 Berth: TLS with api.test failed");
    expect(seen).toEqual([]);
  },
);

test("a handshake that is broken off frees its connection", async () => {
  const { tunnel, target, log } = await start();
  await reader((await tunnel(target)).end(Buffer.of(22, 3, 1)))();
  await vi.waitFor(() => expect(log).toMatchObject([{ reason: "tls_failed" }]), 10_000);
});

test("a value that is not at hand can be supplied again", async () => {
  const { call, proxy, seen, target } = await start(undefined, { values: {} });
  expect((await call()).stdout).toContain(`berth egress --secret KEY@${target}`);
  expect(() => proxy.supply({ KEY: "a\r\nX: b" })).toThrow("line break");
  expect(proxy.missingSecrets).toEqual(["KEY"]);
  proxy.supply({ KEY });
  await call();
  expect(seen.map(({ headers }) => headers["x-api-key"])).toEqual([KEY]);
});

test("an echoed value is masked in the status, the headers and the body, even a compressed one", async () => {
  const { call, seen } = await start(({ headers }, response) => {
    const key = headers["x-api-key"];
    response.writeHead(401, key, { Echo: key, ...(headers.coding && { "Content-Encoding": headers.coding }) });
    response.end(headers.coding ? gzipSync(`<${key}>`) : `<${key}>`);
  });
  for (const args of [[], ["-H", "Coding: gzip"]]) {
    const { stdout } = await call("--compressed", ...args);
    for (const part of [`401 ${STARS}`, `Echo: ${STARS}`, `<${STARS}>`]) expect(stdout).toContain(part);
  }
  expect(seen[0].headers["accept-encoding"]).toBe("identity");
  expect((await call("-H", "Coding: zstd")).stdout).toContain("could hide a secret");
});

test("uploads and replies stream: each piece waits for the one before", async () => {
  const { tls, target, head, seen } = await start((request, response) => {
    response.flushHeaders();
    request.pipe(response);
  });
  const socket = await tls(target);
  const until = reader(socket);
  socket.write(`POST / HTTP/1.1\r\n${head}Transfer-Encoding: chunked\r\n\r\n`);
  expect(await until("200 OK")).toContain("200 OK");
  for (const event of ["data: 1\n\n", "data: 2\n\n"]) {
    socket.write(`9\r\n${event}\r\n`);
    expect(await until(event)).toContain(event);
  }
  socket.destroy();
  await vi.waitFor(() => expect(seen[0].socket.destroyed).toBe(true), 10_000);
});

test("a WebSocket gets the value, and no other upgrade is passed on", async () => {
  const { server, tls, target, head, seen } = await start();
  server.on("upgrade", ({ headers }, socket) => {
    if (headers["x-api-key"] !== KEY) return socket.end("HTTP/1.1 401 No\r\nContent-Length: 4\r\n\r\nwho?");
    socket.write(`HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nEcho: ${KEY}\r\n\r\nfirst`);
    socket.pipe(socket);
  });
  const upgrade = (to, headers = head) => `GET / HTTP/1.1\r\n${headers}Connection: Upgrade\r\nUpgrade: ${to}\r\n\r\n`;
  const socket = await tls(target);
  expect(await ask(socket, upgrade("websocket"), "first")).toContain(`Echo: ${STARS}`);
  expect(await ask(socket, "frame", "frame")).toBe("frame");
  expect(await ask(await tls(target), upgrade("websocket", `Host: ${target}\r\n`))).toMatch(/401 No.*who\?$/s);
  expect(await ask(await tls(target), upgrade("h2c"), "\r\n")).toContain("200 OK");
  expect(seen).toHaveLength(1);
});

test.each([
  [["api.test"], "api.test", true],
  [["api.test"], "other.test", false],
  [["api.test"], "127.0.0.1", false],
  [["127.0.0.1"], "127.0.0.1", true],
  [["::1", "api.test"], "::1", true],
  [["127.0.0.1"], "api.test", false],
])("an authority for %j vouches for %s: %s", async (hosts, host, expected) => {
  const authority = await createAuthority(hosts);
  const { certificate, key } = await signForHost(authority, host);
  const port = await listen(createServer({ cert: certificate, key }));
  const socket = connect({ host: "127.0.0.1", port, ca: authority.certificate, checkServerIdentity: () => {} });
  const outcome = await once(socket, "secureConnect").then(() => "trusted", String);
  socket.destroy();
  expect(outcome).toMatch(expected ? "trusted" : "subtree violation");
});

test("a secret needs an authority that covers its host", async () => {
  const settings = { allow: [], secrets: [parseSecret("KEY@myapi.test")] };
  const authority = await createAuthority(["api.test"]);
  expect(() => new EgressProxy({ settings, authority })).toThrow("no certificate authority for myapi.test");
});

test("npm installs from a private registry with the placeholder for its token", async () => {
  const { run, home, target, secret } = await start(({ url, headers }, response) => {
    if (headers.authorization !== `Bearer ${KEY}`) return response.writeHead(401).end();
    if (url === "/thing.tgz") return response.end(readFileSync(join(home, "thing.tgz")));
    const versions = { "1.0.0": { ...manifest, dist: { tarball: `https://${target}/thing.tgz` } } };
    response.end(JSON.stringify({ name: "thing", "dist-tags": { latest: "1.0.0" }, versions }));
  });
  const manifest = { name: "thing", version: "1.0.0" };
  mkdirSync(join(home, "package"));
  writeFileSync(join(home, "package/package.json"), JSON.stringify(manifest));
  await run("tar", "czf", "thing.tgz", "package");
  writeFileSync(join(home, "package.json"), "{}");
  writeFileSync(join(home, ".npmrc"), `registry=https://${target}/\n//${target}/:_authToken=${secret.placeholder}`);
  const flags = ["--no-audit", "--no-update-notifier", "--fetch-retries=0", "--globalconfig=none"];
  expect(await run("npm", "install", "thing", ...flags)).toMatchObject({ code: 0 });
  expect(JSON.parse(readFileSync(join(home, "node_modules/thing/package.json"), "utf8"))).toEqual(manifest);
});
