import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { startProxy, startServer } from "../../../test/support/egress.ts";
import { serveGit } from "../../../test/support/git-server.ts";
import { SafeMode } from "./safe-mode.ts";
import { parseSecret } from "./secrets.ts";

const TOKEN = "real-token-0123456789";
const allow = ["*.test:*", "127.0.0.1:*"];
const ID = "1".repeat(40);
const packet = (line) => (line.length + 4).toString(16).padStart(4, "0") + line;
const update = (ref, capabilities = "") => packet(`${ID} ${ID} refs/${ref}${capabilities}`);
const PUSH = { "Content-Type": "application/x-git-receive-pack-request" };
const FETCH = { "Content-Type": "application/x-git-upload-pack-request" };

function check(line, body, headers = {}) {
  const [method, host, path] = /^(\S+) ([^/]+)(.*)$/.exec(line).slice(1);
  const allowWrite = ["api.github.com/repos/me/*/pulls", "codeberg.org"];
  return new SafeMode({ branch: "work", allowWrite }).check({
    to: { host, port: 443, isSecure: true },
    method,
    path,
    headers: Object.entries(headers),
    body: body && { stream: Readable.from([Buffer.from(body)], { objectMode: false }) },
    isWebSocket: "Upgrade" in headers,
  });
}

function serveGitToToken(root, request, response) {
  if (request.headers.authorization !== `Basic ${btoa(`me:${TOKEN}`)}`) {
    return response.writeHead(401, { "WWW-Authenticate": 'Basic realm="git"' }).end();
  }
  return serveGit(root, request, response);
}

test("git clones and pushes its own branch with a placeholder, and can push nothing else", async () => {
  const { port } = await startServer("forge.test", (request, response) => serveGitToToken(home, request, response));
  const secret = parseSecret(`TOKEN@forge.test:${port}`);
  const settings = { allow, secrets: [secret], safeMode: { branch: "wörk", forges: ["forge.test"] } };
  const { home, run } = await startProxy(settings, { values: { TOKEN } });
  const git = (...args) => run("git", "-C", "clone", "-c", "user.name=a", "-c", "user.email=a@a.test", ...args);
  await run("git", "init", "--bare", "repo.git");
  await run("git", "-C", "repo.git", "config", "receive.advertisePushOptions", "true");
  const url = `https://me:${secret.placeholder}@forge.test:${port}/repo.git`;
  await run("git", "clone", url, "clone");
  // Large enough that git probes first, and then sends it in chunks.
  writeFileSync(join(home, "clone/large"), randomBytes(2 << 20));
  await git("add", ".");
  await git("commit", "-m", "Add");
  for (const refs of [["HEAD:refs/heads/main"], ["HEAD:refs/heads/wörk", "HEAD:refs/tags/v1"]]) {
    const refused = await git("push", "origin", ...refs);
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/remote rejected.*allows pushes only to/) });
  }
  expect((await git("push", "-o", "merge", "origin", "HEAD:refs/heads/wörk")).stderr).toContain("no push options");
  expect(await git("push", "origin", "HEAD:refs/heads/wörk")).toMatchObject({ code: 0 });
  expect((await run("git", "-C", "repo.git", "for-each-ref", "--format=%(refname)")).stdout).toBe("refs/heads/wörk\n");
  expect(await run("git", "clone", "-b", "wörk", url, "again")).toMatchObject({ code: 0 });
});

test("a forge without a secret is read-only too, until a write is allowed", async () => {
  const { port, seen } = await startServer("forge.test", (request, response) => request.pipe(response));
  const safeMode = { forges: ["forge.test"] };
  const { curl, proxy } = await startProxy({ allow, safeMode });
  const post = async (path, body) => (await curl("-d", body, `https://forge.test:${port}${path}`)).stdout;
  expect(await post("/issues?a=b", "x")).toContain(`berth egress --allow-write forge.test:${port}/issues\n`);
  expect(await post("/graphql", '{"query":"mutation{a}"}')).toContain("read-only");
  expect(seen).toEqual([]);
  expect(await post("/graphql", '{"query":"mutation{a}","query":"{a}"}')).toBe('{"query":"{a}"}');
  proxy.update({ allow, safeMode: { ...safeMode, allowWrite: [`forge.test:${port}/issues`] } });
  expect(await post("/issues", "x")).toBe("x");
});

test("a gzipped push is checked, and sent on as it was read", async () => {
  const push = (body) =>
    check("POST github.com/a/b/git-receive-pack", gzipSync(body), { ...PUSH, "Content-Encoding": "gzip" });
  const own = `${packet(`shallow ${ID}\n`)}${update("heads/work")}0000PACK`;
  const sent = await push(own);
  expect([sent.headers, await text(sent.body.stream)]).toEqual([Object.entries(PUSH), own]);
  await expect(push(`${update("heads/main")}0000`)).rejects.toThrow("only to work");
});

test.each([
  ["a later command", "own.test/git-receive-pack", `${update("heads/work", "\0 a")}${update("heads/main")}0000`],
  ["a longer name", "own.test/git-receive-pack", `${update("heads/work/x")}0000`],
  ["an encoded path", "own.test/git-receive-%70ack", `${update("heads/main")}0000`],
  ["only its type", "own.test/x", `${update("heads/main")}0000`, PUSH],
  ["a writable forge", "codeberg.org/a/b/git-receive-pack", `${update("heads/main")}0000`],
  ["a signature", "own.test/git-receive-pack", `${packet("push-cert\0 a")}0000`],
  ["commands without end", "own.test/git-receive-pack", `${update("heads/work").repeat(3000)}0000`],
  ["another coding", "own.test/git-receive-pack", "0000", { "Content-Encoding": "br" }],
  ["damage", "own.test/git-receive-pack", "0000", { "Content-Encoding": "gzip" }],
])("a push with %s is refused", async (_what, place, body, headers) => {
  await expect(check(`POST ${place}`, body, headers)).rejects.toMatchObject({ reason: "push_refused" });
});

test.each([
  ["GET api.github.com/repos/a/b?page=2"],
  ["POST api.github.com/graphql", '{"query":"{ __schema { mutationType { name } } }"}'],
  ["POST github.com/a/b.git/git-upload-pack", "0000", FETCH],
  ["POST github.com/a/b.git/info/lfs/objects/batch", '{"operation":"download"}'],
  ["POST api.github.com/repos/me/app/pulls", "{}"],
  ["DELETE codeberg.org/api/v1/x"],
  ["POST api.model.test/v1/messages", "{}"],
])("%s is let through", async (line, body, headers) => {
  expect((await check(line, body, headers)).method).toBe(line.split(" ")[0]);
});

test.each([
  ["DELETE api.github.com/repos/a/b"],
  ["PUT api.github.com/repos/me/app/pulls/1/merge"],
  ["POST api.github.com/repos/me/../pulls"],
  ["POST api.github.com/repos/me/a%2fb/pulls"],
  ["POST gitlab.com/repos/me/app/pulls"],
  ["GET api.github.com/a", undefined, { "X-HTTP-Method-Override": "DELETE" }],
  ["GET api.github.com/a?%5fmethod=DELETE"],
  ["GET api.github.com/b", "{}"],
  ["GET gitlab.com/-/cable", undefined, { Upgrade: "websocket" }],
  ["GET gitlab.com/api/graphql?query=mutation"],
  ["POST gitlab.com/api/graphql?query=mutation", '{"query":"{a}"}'],
  ["POST api.github.com/graphql", '{"query":"query A{a} \\u006dutation B{b}","operationName":"B"}'],
  ["POST api.github.com/graphql", '[{"query":"mutation{a}"}]'],
  ["POST api.github.com/graphql", "query=mutation"],
  ["POST api.github.com/graphql", `{"query":"{a}"}${" ".repeat(300_000)}`],
  ["POST gitlab.com/api/v4/projects/1/repository/files/git-upload-pack", "0000", FETCH],
  ["POST gitlab.com/a/../api/v4/git-upload-pack", "0000", FETCH],
  ["POST github.com/a/b/git-upload-pack", "{}", { "Content-Type": "application/json" }],
  ["POST github.com/a/b.git/info/lfs/objects/batch", '{"operation":"upload"}'],
])("%s is a write, case %#", async (line, body, headers) => {
  await expect(check(line, body, headers)).rejects.toMatchObject({ reason: "read_only" });
});
