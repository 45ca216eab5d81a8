import { execFileSync, spawn } from "node:child_process";
import { createSign, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer, type RequestListener } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { afterAll } from "vitest";

export const LOGIN = { username: "dev", password: "pa:ss word" };
export const BASIC = Buffer.from(`${LOGIN.username}:${LOGIN.password}`).toString("base64");
export const IDENTITY_TOKEN = "refresh-me";
const HTPASSWD = "dev:$2b$04$OUG7jYzLzByCV3WZMo6vJeOPrlY.RSox6u/gSeIxouRFfFqvmynD2\n";

const root = mkdtempSync(join(tmpdir(), "berth-features-"));
const stops: (() => unknown)[] = [];
afterAll(async () => {
  await Promise.all(stops.map((stop) => stop()));
  rmSync(root, { recursive: true });
});

export const newFolder = () => mkdtempSync(join(root, "f-"));

/** A self-signed certificate for loopback and for `features.test`. */
export function makeCertificate() {
  const folder = newFolder();
  const [keyFile, certFile] = [join(folder, "key.pem"), join(folder, "ca.crt")];
  const names = "subjectAltName=DNS:localhost,DNS:features.test,IP:127.0.0.1";
  const request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=features.test".split(" ");
  execFileSync("openssl", [...request, "-addext", names, "-keyout", keyFile, "-out", certFile], { stdio: "ignore" });
  return { keyFile, certFile, key: readFileSync(keyFile, "utf8"), cert: readFileSync(certFile, "utf8") };
}
type Certificate = ReturnType<typeof makeCertificate>;

export async function serve(listener: RequestListener, certificate?: Certificate) {
  const server = certificate ? createSecureServer(certificate, listener) : createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  stops.push(() => server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  return { server, port, host: `127.0.0.1:${port}`, url: `${certificate ? "https" : "http"}://127.0.0.1:${port}` };
}

/** A real registry on loopback. `extra` is merged into its config. */
export async function startRegistry(extra: { auth?: object; http?: object } = {}) {
  const storage = newFolder();
  const config = {
    version: 0.1,
    storage: { filesystem: { rootdirectory: storage } },
    auth: extra.auth,
    http: { addr: "127.0.0.1:0", ...extra.http },
  };
  writeFileSync(join(storage, "config.yml"), JSON.stringify(config));
  const child = spawn("docker-registry", ["serve", join(storage, "config.yml")], {
    stdio: ["ignore", "ignore", "pipe"],
  });
  const exited = new Promise((resolve) => child.on("close", resolve));
  const stop = () => {
    child.kill();
    return exited;
  };
  stops.push(stop);
  const host = await new Promise<string>((resolve, reject) => {
    let log = "";
    child.on("error", reject).on("exit", () => reject(new Error(log)));
    child.stderr.on("data", (chunk) => {
      log += chunk;
      const address = /listening on (127\.0\.0\.1:\d+)\D/.exec(log)?.[1];
      if (address) resolve(address);
    });
  });
  const blobFile = (digest: string) =>
    join(storage, "docker/registry/v2/blobs/sha256", digest.slice(7, 9), digest.slice(7), "data");
  return { host, stop, blobFile };
}

export function startPasswordRegistry() {
  const path = join(newFolder(), "htpasswd");
  writeFileSync(path, HTPASSWD);
  return startRegistry({ auth: { htpasswd: { realm: "test", path } } });
}

function signToken({ key, cert }: Certificate, access: object[]): string {
  const now = Math.floor(Date.now() / 1000);
  const header = { typ: "JWT", alg: "RS256", x5c: [new X509Certificate(cert).raw.toString("base64")] };
  const claims = { iss: "test", aud: "test", sub: "dev", nbf: now - 60, exp: now + 600, access };
  const body = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  return `${body}.${createSign("sha256").update(body).sign(key, "base64url")}`;
}

/** A registry with a token service, which lets anyone read what is under `public/`. */
export async function startTokenRegistry(certificate: Certificate) {
  const service = await serve(async (request, response) => {
    const query = new URLSearchParams(request.method === "POST" ? await text(request) : request.url?.split("?")[1]);
    const offered = query.get("refresh_token") ?? request.headers.authorization;
    if (offered && ![IDENTITY_TOKEN, `Basic ${BASIC}`].includes(offered)) return void response.writeHead(401).end();
    const [type, name = "", asked = ""] = query.get("scope")?.split(":") ?? [];
    const anyone = name.startsWith("public/") ? ["pull"] : [];
    const token = signToken(certificate, [{ type, name, actions: offered ? asked.split(",") : anyone }]);
    response.end(JSON.stringify(request.method === "POST" ? { access_token: token } : { token }));
  });
  const token = { realm: service.url, service: "test", issuer: "test", rootcertbundle: certificate.certFile };
  return startRegistry({ auth: { token } });
}
