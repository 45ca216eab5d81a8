import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { Warning } from "../../src/events.ts";
import { Repository } from "../../src/images/registry/client.ts";
import { findCredentials } from "../../src/images/registry/credentials.ts";
import { digestOf } from "../../src/images/registry/digest.ts";
import { send } from "../../src/images/registry/http.ts";
import { parseReference } from "../../src/images/registry/reference.ts";
import { packFiles, publishFeature, writeFiles } from "../support/registry.ts";
import { featureFiles } from "./project.ts";
import * as servers from "./servers.ts";

const { BASIC, IDENTITY_TOKEN, LOGIN, newFolder, serve } = servers;
const certificate = servers.makeCertificate();
const nobody = { env: {}, home: newFolder() };
const open = (name: string, context: object = {}) => new Repository(parseReference(name), { ...nobody, ...context });

function loggedIn(config: object, files: Record<string, string> = {}) {
  const home = newFolder();
  writeFiles(home, { ".docker/config.json": JSON.stringify(config), ...files });
  for (const name of Object.keys(files)) chmodSync(join(home, name), 0o755);
  const warnings: Warning[] = [];
  return { home, env: { PATH: `${home}:/usr/bin:/bin` }, warnings, warn: (warning: Warning) => warnings.push(warning) };
}

const helper = (server: string, answer: object) => `#!/bin/sh
[ "$1 $(cat)" = "get ${server}" ] || { echo "credentials not found in native keychain"; exit 1; }
echo '${JSON.stringify(answer)}'`;

describe("logins", () => {
  test("Docker Hub is found under its own key, and a look-alike host gets nothing", async () => {
    const context = loggedIn({ auths: { "https://index.docker.io/v1/": { auth: BASIC }, "a.test": { auth: BASIC } } });
    expect(await findCredentials("debian:12", context)).toEqual(LOGIN);
    expect(await findCredentials("a.test/x", context)).toEqual(LOGIN);
    expect(await findCredentials("a.test.b.test/x", context)).toBeUndefined();
    expect(await findCredentials("a.test:5000/x", context)).toBeUndefined();
  });

  test("Podman's closest namespace wins, and DOCKER_CONFIG moves Docker's file", async () => {
    const auths = { "a.test": { identitytoken: "wide" }, "a.test/team": { identitytoken: "narrow" } };
    const context = loggedIn({}, { ".config/containers/auth.json": JSON.stringify({ auths }) });
    expect(await findCredentials("a.test/team/x", context)).toEqual({ identityToken: "narrow" });
    expect(await findCredentials("a.test/teams/x", context)).toEqual({ identityToken: "wide" });
    const env = { DOCKER_CONFIG: join(loggedIn({ auths: { "a.test": LOGIN } }).home, ".docker") };
    expect(await findCredentials("a.test/x", { ...context, env })).toEqual(LOGIN);
  });

  test("a registry's own helper wins over the store, and only a broken one warns", async () => {
    const context = loggedIn(
      { credsStore: "store", credHelpers: { "b.test": "absent" } },
      { "docker-credential-store": helper("https://index.docker.io/v1/", { Username: "<token>", Secret: "t" }) },
    );
    expect(await findCredentials("debian", context)).toEqual({ identityToken: "t" });
    expect(await findCredentials("a.test/x", context)).toBeUndefined();
    expect(context.warnings).toEqual([]);
    expect(await findCredentials("b.test/x", context)).toBeUndefined();
    expect(context.warnings).toMatchObject([{ message: expect.stringContaining("docker-credential-absent") }]);
  });
});

describe("a real registry", () => {
  test("with passwords takes a helper's login, and says how to log in without one", async () => {
    const { host } = await servers.startPasswordRegistry();
    const script = helper(host, { Username: LOGIN.username, Secret: LOGIN.password });
    const login = loggedIn({ credHelpers: { [host]: "test" } }, { "docker-credential-test": script });
    const digest = await publishFeature(host, "a/b", ["1", "latest"], featureFiles(), login);
    expect((await open(`${host}/a/b`, login).manifest("1"))?.digest).toBe(digest);
    expect((await open(`${host}/a/b`, login).tags()).sort()).toEqual(["1", "latest"]);
    expect(await open(`${host}/a/none`, login).tags()).toEqual([]);
    await expect(open(`${host}/a/b`).manifest("1")).rejects.toMatchObject({
      code: "registry_failed",
      hint: expect.stringContaining(`docker login ${host}`),
    });
  });

  test("with tokens takes a password or an identity token, and serves public content despite a stale login", async () => {
    const { host } = await servers.startTokenRegistry(certificate);
    const as = (entry: object) => loggedIn({ auths: { [host]: entry } });
    const digest = await publishFeature(host, "private/a", ["1"], featureFiles(), as({ auth: BASIC }));
    await publishFeature(host, "public/a", ["1"], featureFiles(), as({ identitytoken: IDENTITY_TOKEN }));
    const read = async (name: string, login = {}) => (await open(`${host}/${name}`, login).manifest("1"))?.digest;
    expect(await read("private/a", as({ identitytoken: IDENTITY_TOKEN }))).toBe(digest);
    expect(await read("public/a")).toBe(digest);
    expect(await read("public/a", as({ identitytoken: "stale" }))).toBe(digest);
    await expect(read("private/a", as({ identitytoken: "stale" }))).rejects.toMatchObject({
      hint: expect.stringContaining("renew"),
    });
  });

  test("with TLS on loopback is trusted through certs.d, and not without", async () => {
    const { host } = await servers.startRegistry({
      http: { tls: { certificate: certificate.certFile, key: certificate.keyFile } },
    });
    await expect(open(`${host}/a`).tags()).rejects.toMatchObject({ hint: expect.stringContaining("certs.d") });
    const trusting = loggedIn({}, { [`.docker/certs.d/${host}/ca.crt`]: certificate.cert });
    await publishFeature(host, "a", ["1"], featureFiles(), trusting);
    expect(await open(`${host}/a`, trusting).tags()).toEqual(["1"]);
  });

  test("whose storage is damaged fails the digest check", async () => {
    const { host, blobFile } = await servers.startRegistry();
    const digest = await publishFeature(host, "a", ["1"], featureFiles());
    const layer = digestOf(packFiles(featureFiles()));
    expect(await open(`${host}/a`).blob(layer)).toEqual(packFiles(featureFiles()));
    writeFileSync(blobFile(layer), readFileSync(blobFile(layer)).reverse());
    await expect(open(`${host}/a`).blob(layer)).rejects.toMatchObject({ code: "integrity" });
    writeFileSync(blobFile(digest), readFileSync(blobFile(digest), "utf8").replace("-a.tgz", "-b.tgz"));
    await expect(open(`${host}/a`).manifest(digest)).rejects.toMatchObject({ code: "integrity" });
  });
});

describe("a server that misbehaves", () => {
  test("is asked again after 429, 503 and a cut-off, but not for ever", async () => {
    let requests = 0;
    const { url } = await serve((_request, response) => {
      const turn = requests++ % 4;
      if (turn < 2) response.writeHead(turn ? 503 : 429, { "retry-after": "0" }).end();
      else if (turn === 2) response.writeHead(200, { "content-length": 9 }).write("part", () => response.destroy());
      else response.end("whole");
    });
    expect(String((await send({ url: new URL(url) }, nobody)).body)).toBe("whole");
    await expect(send({ url: new URL(url) }, { ...nobody, attempts: 2 })).rejects.toThrow("status 503");
    expect(requests).toBe(6);
  });

  test("cannot stall, flood or redirect without end, and an abort ends the wait", async () => {
    const { url } = await serve((request, response) => {
      if (request.url === "/loop") response.writeHead(302, { location: "/loop" }).end();
      else response.write("x".repeat(100));
    });
    const get = (path: string, context = {}, maxBytes = 1000) =>
      send({ url: new URL(path, url), maxBytes }, { ...nobody, attempts: 1, ...context });
    await expect(get("/", { timeoutMs: 50 })).rejects.toThrow("no answer");
    await expect(get("/", {}, 10)).rejects.toThrow("larger than 10 bytes");
    await expect(get("/loop")).rejects.toThrow("without end");
    await expect(get("/", { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({ name: "TimeoutError" });
  });

  test("cannot pass a login on by a redirect, even if the other host asks for one", async () => {
    const seen: unknown[] = [];
    const other = await serve((request, response) => {
      seen.push(request.headers.authorization);
      const challenge = { "www-authenticate": `Bearer realm="${other.url}/token"` };
      response.writeHead(request.url?.includes("blobs") ? 200 : 401, challenge).end("blob");
    });
    const { host } = await serve((request, response) => {
      if (request.headers.authorization) response.writeHead(307, { location: other.url + request.url }).end();
      else response.writeHead(401, { "www-authenticate": 'Basic realm="x"' }).end();
    });
    const repository = open(`${host}/a`, loggedIn({ auths: { [host]: { auth: BASIC } } }));
    expect(String(await repository.blob(digestOf(Buffer.from("blob"))))).toBe("blob");
    await expect(repository.manifest("1")).rejects.toThrow("status 401");
    expect(seen).toEqual([undefined, undefined]);
  });
});

test("tags are read page by page, through a proxy", async () => {
  const registry = await serve((request, response) => {
    if (request.url?.includes("last=1")) response.end('{"tags":["2"]}');
    else response.writeHead(200, { link: '</v2/a/tags/list?last=1>; rel="next"' }).end('{"tags":["1"]}');
  }, certificate);
  const proxy = await serve(() => {});
  const asked = new Set<string>();
  proxy.server.on("connect", (request, socket) => {
    asked.add(`${request.url} ${request.headers["proxy-authorization"]}`);
    socket.on("error", () => {}).write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(connect(registry.port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  const env = { HTTPS_PROXY: `http://dev:pa%3Ass%20word@${proxy.host}`, SSL_CERT_FILE: certificate.certFile };
  expect(await open("features.test/a", { env }).tags()).toEqual(["1", "2"]);
  expect([...asked]).toEqual([`features.test:443 Basic ${BASIC}`]);
});
