import { once } from "node:events";
import { createServer as createHttp } from "node:http";
import { connect, createServer } from "node:net";
import { text } from "node:stream/consumers";
import { expect, test, vi } from "vitest";
import { ask, listen, reader, startProxy, startServer } from "../../../test/support/egress.ts";
import { Dialler } from "./dialler.ts";
import { Policy } from "./policy.ts";

const allow = ["site.test:*", "127.0.0.1:*"];
const ways = (port) => [[], ["--proxytunnel"], ["--proxy", `socks5h://127.0.0.1:${port}`]];
const startEcho = () => listen(createServer({ allowHalfOpen: true }, (socket) => socket.pipe(socket)));

test("curl gets through by HTTP, CONNECT and SOCKS5, with one look-up each, to the address that was checked", async () => {
  const { port } = await startServer();
  const bed = await startProxy({ allow });
  for (const way of ways(bed.port)) {
    expect((await bed.curl(...way, `http://SITE.test.:${port}/page?token=hush`)).stdout).toBe("hello");
  }
  expect(bed.resolved).toEqual(Array(3).fill("site.test"));
  expect(bed.dialled).toEqual(Array(3).fill({ host: "127.0.0.1", port }));
  const common = { time: expect.any(String), verdict: "allowed", host: "site.test", port, address: "127.0.0.1" };
  expect(bed.log).toEqual([
    { ...common, protocol: "http", method: "GET", path: "/page" },
    { ...common, protocol: "connect" },
    { ...common, protocol: "socks5" },
  ]);
});

test("a name that is not allowed is never resolved, and the refusal says how to allow it", async () => {
  const { port } = await startServer();
  const bed = await startProxy({ allow });
  const results = [];
  for (const way of ways(bed.port)) results.push(await bed.curl("-i", ...way, `http://other.test:${port}`));
  const advice = new RegExp(`^HTTP/1.1 403 .*berth egress --allow other.test:${port}`);
  expect(results).toMatchObject([
    { stdout: expect.stringMatching(advice) },
    { stdout: expect.stringMatching(advice) },
    { code: 97 },
  ]);
  expect(bed.resolved).toEqual([]);
  expect(bed.log.map(({ reason }) => reason)).toEqual(Array(3).fill("not_allowed"));
});

test("an allowed name does not open loopback", async () => {
  const { port } = await startServer();
  const bed = await startProxy({ allow: ["*:*"] });
  for (const way of ways(bed.port)) await bed.curl(...way, `http://site.test:${port}`);
  expect(await ask(bed.open(), `CONNECT 0x7f.1:${port} HTTP/1.1\r\n\r\n`, "\r\n")).toContain(
    `--allow 127.0.0.1:${port}`,
  );
  expect(bed.log.map(({ reason }) => reason)).toEqual(Array(4).fill("special_address"));
  expect(bed.dialled).toEqual([]);
});

test("of a name's addresses only those that pass are tried", async () => {
  const tried = [];
  const dial = ({ host }) => {
    tried.push(host);
    throw new Error("no socket");
  };
  const policy = new Policy({ allow });
  const dialler = new Dialler({ resolve: async () => ["127.0.0.2", "127.0.0.1"], dial }, () => policy);
  await expect(dialler.open({ host: "site.test", port: 1 }, new AbortController().signal, () => {})).rejects.toThrow();
  expect(tried).toEqual(["127.0.0.1"]);
});

test("look-ups that hang are bounded", async () => {
  const dialler = new Dialler({ resolve: () => new Promise(() => {}) }, () => new Policy({ allow }));
  const open = (index) => dialler.open({ host: `${index}.test`, port: 1 }, AbortSignal.abort(), () => {});
  await expect(Promise.race(Array.from({ length: 65 }, (_, index) => open(index)))).rejects.toThrow("Too many");
});

test("requests sent ahead are each checked, and answered in order", async () => {
  const { port, seen } = await startServer(undefined, (request, response) => response.end(`<${request.url}>`));
  const bed = await startProxy({ allow });
  const get = (host, path) =>
    `GET http://${host}:${port}${path} HTTP/1.1\r\nHost: else.test\r\nProxy-Authorization: x\r\n\r\n`;
  const said = await ask(bed.open(), get("site.test", "/1") + get("other.test", "/2") + get("site.test", "/3"), "</3>");
  expect(said).toMatch(/<\/1>.* 403 .*<\/3>/s);
  expect(seen[0].headers).toEqual({ host: `site.test:${port}`, connection: "keep-alive" });
  expect(bed.dialled).toHaveLength(1);
});

test.each([
  "Connection: content-length\r\nContent-Length: 4\r\n\r\nbody",
  "Transfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\n\r\n",
  "Connection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 4\r\n\r\nbody",
  `${"a:\r\n".repeat(2100)}Connection: a\r\nContent-Length: 4\r\n\r\nbody`,
])("a body stays a body, case %#", async (rest) => {
  const { port } = await startServer(undefined, async (request, response) => response.end(`<${await text(request)}>`));
  const bed = await startProxy({ allow });
  const head = `GET http://site.test:${port}/ HTTP/1.1\r\n${rest.startsWith("a:") ? "Connection: a\r\n" : ""}`;
  expect(await ask(bed.open(), head + rest, ">")).toContain("<body>");
});

test("a tunnel carries early bytes, bulk and a half-close", async () => {
  const port = await startEcho();
  const socket = (await startProxy({ allow })).open();
  const bulk = "x".repeat(4 << 20);
  socket.end(`CONNECT site.test:${port} HTTP/1.1\r\n\r\n${bulk}`);
  expect((await text(socket)).split("\r\n\r\n")[1].length).toBe(bulk.length);
});

test("a changed list ends the connections that it no longer allows, and no others", async () => {
  const port = await startEcho();
  const endless = await startServer(undefined, (_request, response) => response.write("first"));
  const bed = await startProxy({ allow: [...allow, "other.test:*"] });
  const [kept, ended] = [await bed.tunnel(`site.test:${port}`), await bed.tunnel(`other.test:${port}`)];
  const download = bed.open();
  await ask(download, `GET http://other.test:${endless.port}/ HTTP/1.1\r\n\r\n`, "first");
  expect(() => bed.proxy.update({ allow: ["not a host"] })).toThrow("not a host");
  bed.proxy.update({ allow });
  await Promise.all([reader(ended)(), reader(download)()]);
  await vi.waitFor(() => expect(endless.seen[0].socket.destroyed).toBe(true), 10_000);
  expect(await ask(kept, "still", "still")).toBe("still");
  bed.proxy.update({ allow: ["site.test:*"] });
  await reader(kept)();
  expect(bed.log.at(-1)).toMatchObject({ verdict: "blocked", reason: "special_address" });
});

test("a host that becomes a forge loses its unread tunnels", async () => {
  const bed = await startProxy({ allow, safeMode: {} });
  const socket = await bed.tunnel(`site.test:${await startEcho()}`);
  bed.proxy.update({ allow, safeMode: { forges: ["site.test"] } });
  expect(await ask(socket, "unread", "unread")).toBe("");
});

test.each([
  ["what is not HTTP", "SSH-2.0-x\r\n\r\n", "400 Berth: This is not"],
  ["a request for the proxy itself", "GET / HTTP/1.1\r\n\r\n", "This is a proxy"],
  ["a URL with a login", "GET http://site.test@other.test/ HTTP/1.1\r\n\r\n", "400"],
  ["CONNECT without a port", "CONNECT site.test HTTP/1.1\r\n\r\n", "HOST:PORT"],
  ["a huge head", `GET http://site.test/ HTTP/1.1\r\na: ${"x".repeat(40_000)}\r\n\r\n`, "too large"],
  ["another coding", "POST http://site.test/ HTTP/1.1\r\nTransfer-Encoding: gzip, chunked\r\n\r\n", "400"],
  ["SOCKS with a login only", Buffer.of(5, 1, 2), "\x05\xff"],
  ["SOCKS for UDP", Buffer.of(5, 1, 0, 5, 3, 0, 1, 127, 0, 0, 1, 0, 1), "\x05\x00\x05\x07"],
])("%s is refused", async (_what, bytes, reply) => {
  const bed = await startProxy({ allow });
  expect(await ask(bed.open(), bytes, reply)).toContain(reply);
  expect(bed.dialled).toEqual([]);
});

test("connections, requests sent ahead and silence are bounded", async () => {
  const { port } = await startServer(undefined, () => {});
  const single = await startProxy({ allow }, { maxConnections: 1 });
  await single.tunnel(`site.test:${port}`);
  expect(await ask(single.open(), "GET / HTTP/1.1\r\n\r\n", "400")).toBe("");
  const bed = await startProxy({ allow });
  await ask(bed.open(), `GET http://site.test:${port}/ HTTP/1.1\r\n\r\n`.repeat(100));
  expect(bed.log).toMatchObject([{ reason: "overloaded" }]);
  const hasty = await startProxy({ allow }, { idleTimeoutMs: 20 });
  for (const start of ["", "GET http://si", "\x05"]) expect(await ask(hasty.open(), start)).toBe("");
});

test("a server that hangs up is a 502", async () => {
  const port = await listen(createServer((socket) => socket.destroy()));
  const bed = await startProxy({ allow });
  expect((await bed.curl("-i", `http://site.test:${port}`)).stdout).toContain("502 Berth: The connection failed");
  expect(bed.log.at(-1)).toMatchObject({ verdict: "failed", reason: "unreachable" });
});

test("the host's own proxy is given the checked address, and its login", async () => {
  const { port } = await startServer("site.test");
  const asked = [];
  const upstream = createHttp().on("connect", (request, socket) => {
    asked.push([request.url, request.headers["proxy-authorization"]]);
    if (asked.length > 1) return socket.end("HTTP/1.1 407 No\r\n\r\n");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(connect(port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  const url = new URL(`http://me:p%40ss@127.0.0.1:${await listen(upstream)}`);
  const bed = await startProxy({ allow }, { network: { proxy: () => url } });
  expect((await bed.curl(`https://site.test:${port}`)).stdout).toBe("hello");
  expect(asked).toEqual([[`127.0.0.1:${port}`, `Basic ${btoa("me:p@ss")}`]]);
  await expect(bed.tunnel(`site.test:${port}`)).rejects.toThrow("proxy answered 407");
});

test("closing the proxy ends both sides of its connections", async () => {
  const server = createServer();
  const port = await listen(server);
  const bed = await startProxy({ allow });
  const [[outside], inside] = await Promise.all([once(server, "connection"), bed.tunnel(`site.test:${port}`)]);
  bed.proxy.close();
  expect(await Promise.all([reader(inside)(), reader(outside)()])).toEqual(["", ""]);
});
