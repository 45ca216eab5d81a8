import { spawn } from "node:child_process";
import { buffer } from "node:stream/consumers";

/** Answers one request of git's smart HTTP, for the repositories under `root`. */
export async function serveGit(root, request, response) {
  const [PATH_INFO, QUERY_STRING = ""] = request.url.split("?");
  const env = {
    ...{ PATH: process.env.PATH, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: "1", REMOTE_USER: "me" },
    ...{ PATH_INFO, QUERY_STRING, REQUEST_METHOD: request.method, CONTENT_TYPE: request.headers["content-type"] },
  };
  const backend = spawn("git", ["http-backend"], { env });
  request.pipe(backend.stdin.on("error", () => {}));
  const output = await buffer(backend.stdout);
  const end = output.indexOf("\r\n\r\n");
  response.setHeader("Content-Type", /Content-Type: (.*)/.exec(output.subarray(0, end))[1]);
  response.end(output.subarray(end + 4));
}
