import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer as createHttp } from "node:http";
import { createServer as createHttps } from "node:https";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { createAuthority } from "../../src/sandbox/egress/authority.ts";
import { signForHost } from "../../src/sandbox/egress/certificates.ts";
import { DEBIAN, docker26 } from "../support/engines.ts";
import { addUser, newUser } from "../support/project.ts";

/** On loopback, and unlike 127.0.0.1 not exempt from the proxy inside a sandbox. */
const HOST = "127.0.0.2";
const NAME = "api.test";
const world = await createAuthority([NAME]);

/** A server on the host. `place` is its HOST:PORT, which with TLS has a name. */
export async function startServer(scheme, handle) {
  const { certificate, key } = await signForHost(world, NAME);
  const server = scheme === "https" ? createHttps({ cert: certificate, key }, handle) : createHttp(handle);
  await once(server.listen(0, HOST), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address();
  const place = `${scheme === "https" ? NAME : HOST}:${port}`;
  return { place, address: `${HOST}:${port}`, url: `${scheme}://${place}` };
}

const SUDO = "echo dev:*:1:::::: >>/etc/shadow && echo 'dev ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/dev";

export const DEBIAN_PROJECT = {
  config: { build: { dockerfile: "Dockerfile" }, remoteUser: "dev" },
  ".devcontainer/Dockerfile": `FROM ${DEBIAN}\nRUN ${addUser("dev", 1000)} && ${SUDO}\n`,
};

/** A repository whose user has a key in KEY, and trusts the servers above. */
export function repository(files) {
  const key = `key-${randomBytes(12).toString("hex")}`;
  // Berth and its daemon get a hosts file of their own, in their own mount namespace.
  const withHosts = ["unshare", "--mount", "sh", "-c", 'mount --bind "$HOME/hosts" /etc/hosts && exec "$@"', "sh"];
  const engine = { ...docker26, command: (argv) => docker26.command([...withHosts, ...argv]) };
  const user = newUser({ engine, env: { KEY: key, BERTH_BRANCH_GIT_IMAGE: DEBIAN } });
  writeFileSync(join(user.home, "hosts"), `127.0.0.1 localhost\n${HOST} ${NAME}\n`);
  user.env.NODE_EXTRA_CA_CERTS = join(user.root, "world.pem");
  writeFileSync(user.env.NODE_EXTRA_CA_CERTS, world.certificate);
  writeFileSync(join(user.home, ".gitconfig"), "[user]\n\tname = A\n\temail = a@example.test\n");
  const app = user.project(files);
  const git = (...args) => execFileSync("git", args, { cwd: app.folder, env: user.env, encoding: "utf8" });
  git("init", "--quiet", "--initial-branch=main");
  git("add", ".");
  git("commit", "--quiet", "--message=Begin");
  return { ...user, ...app, git, key };
}
