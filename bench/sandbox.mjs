import { once } from "node:events";
import { createServer } from "node:http";
import { race, ratioRow, run } from "./measure.mjs";
import { PLAIN, project } from "./projects.mjs";

/** On loopback, and not exempt from the proxy. */
const HOST = "127.0.0.2";
const REQUESTS = 201;
const LIMIT_MS = 5;

/** The median of curl's own times, so that its start does not count. */
async function requestMs(curl, url, headers) {
  const output = await curl("-fsS", ...headers, "-w", " %{time_total}\n", `${url}/[1-${REQUESTS}]`);
  const times = output.match(/[\d.]+$/gm).map((seconds) => seconds * 1000);
  return times.toSorted((a, b) => a - b)[REQUESTS >> 1];
}

async function proxyRows(app) {
  const server = createServer((_request, response) => response.end("ok"));
  await once(server.listen(0, HOST), "listening");
  const place = `${HOST}:${server.address().port}`;
  const rows = [];
  try {
    await app.berth("new", "proxy", "--sandbox", "--allow", place);
    const inside = (...args) => app.berth("exec", "proxy", "--", "curl", ...args);
    const onHost = (...args) => run(["curl", "--noproxy", "*", ...args]);
    const kinds = { "one connection": [], "a connection each": ["-H", "Connection: close"] };
    for (const [kind, headers] of Object.entries(kinds)) {
      const ours = await requestMs(inside, `http://${place}`, headers);
      const direct = await requestMs(onHost, `http://${place}`, headers);
      const row = ratioRow(`a request through the proxy, ${kind}`, ours, "from the host", direct);
      rows.push({ ...row, ratio: "", target: `under ${LIMIT_MS} ms more`, met: ours - direct < LIMIT_MS });
    }
  } finally {
    server.close();
    await app.berth("rm", "proxy", "--force", "--volumes");
  }
  return rows;
}

export async function sandbox() {
  const app = project(PLAIN);
  const git = (...args) =>
    run(["git", "-c", "user.name=Bench", "-c", "user.email=bench@example.test", ...args], { cwd: app.folder });
  await git("init", "--quiet");
  await git("add", ".");
  await git("commit", "--quiet", "--message", "Begin");
  const branch = (...flags) => ({
    work: () => app.berth("new", "work", "--wait", ...flags),
    after: () => app.berth("rm", "work", "--force", "--volumes"),
  });
  const [closed, trusted] = await race(7, branch("--sandbox", "--allow", "npm"), branch());
  return [ratioRow("`new --sandbox`", closed, "`new`", trusted, 0.77), ...(await proxyRows(app))];
}
