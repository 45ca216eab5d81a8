import { createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A server of the test's own, on every address of the lab's network namespace. It counts its visitors. */
export async function hostServer() {
  const seen = { port: 0, visits: 0 };
  const server = createServer((socket) => {
    seen.visits++;
    socket.on("error", () => {}).end("from the host\n");
  });
  await new Promise((listening) => server.listen(0, listening));
  onTestFinished(() => void server.close());
  seen.port = server.address().port;
  return seen;
}

/** What the kernel says of a command's rights. */
export const RIGHTS = "echo $(id -u) $(grep -E '^(CapEff|NoNewPrivs)' /proc/self/status | cut -f2)";
export const NO_RIGHTS = "0000000000000000 1";
export const INTERFACES = "echo $(tail -n +3 /proc/net/dev | cut -d: -f1 | grep -E 'lo|eth')";
