import { once } from "node:events";
import { createServer } from "node:net";
import { onTestFinished } from "vitest";

/** Below the range that the system hands out, and far apart, since test files run side by side. */
export const somePort = () => 10_000 + 25 * Math.floor(Math.random() * 800);

/** A shell line that starts a web server which only the container's own localhost reaches. */
export const serveText = (text, port) =>
  `mkdir -p /tmp/${port} && echo ${text} >/tmp/${port}/index.html && httpd -h /tmp/${port} -p 127.0.0.1:${port}`;

export const page = (port) =>
  fetch(`http://127.0.0.1:${port}/`, { headers: { connection: "close" } }).then(
    async (response) => (await response.text()).trim(),
    () => "unreachable",
  );

export async function occupy(port) {
  const server = createServer().listen(port, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
}

export function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
