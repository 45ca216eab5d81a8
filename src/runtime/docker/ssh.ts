import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Socket } from "node:net";
import { shellQuote } from "../../blueprint/shell.ts";
import { BerthError } from "../../errors.ts";
import type { RuntimeContext } from "../runtime.ts";
import { Connection } from "./connection.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Transport } from "./http.ts";

function sshArguments(url: URL, { ssh }: Endpoint): string[] {
  const user = decodeURIComponent(url.username);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  // ssh pastes both into a ProxyCommand's shell line, so `--` alone would not keep them text.
  if (url.password || !/^[\w:][\w.:-]*$/.test(host) || !/^(\w[\w.@+-]*)?$/.test(user)) {
    throw new BerthError("runtime_unavailable", "an ssh address takes a plain user and host name, and no password", {
      hint: "Write ssh://USER@HOST, and put anything else in a Host block of ~/.ssh/config.",
    });
  }
  const socket = url.pathname.length > 1 ? `unix://${decodeURIComponent(url.pathname)}` : undefined;
  const command =
    ssh?.program === "podman"
      ? ["podman", ...(socket ? ["--url", socket] : [])]
      : ["docker", ...(socket ? ["--host", socket] : [])];
  return [
    ...["-T", "-o", "ConnectTimeout=30"],
    ...(user ? ["-l", user] : []),
    ...(url.port ? ["-p", url.port] : []),
    ...(ssh?.identity ? ["-i", ssh.identity] : []),
    ...["--", host, [...command, "system", "dial-stdio"].map(shellQuote).join(" ")],
  ];
}

/** Each connection is one run of the user's own `ssh`, so their config, keys and agent apply. */
export function sshTransport(url: URL, endpoint: Endpoint, { env }: RuntimeContext): Transport {
  const args = sshArguments(url, endpoint);
  return {
    keepAlive: true,
    async dial() {
      const child = spawn("ssh", args, { env });
      await once(child, "spawn").catch((cause: unknown) => {
        throw new BerthError("runtime_unavailable", "ssh cannot be run", { hint: "Install OpenSSH's client.", cause });
      });
      const [input, output, errors] = [child.stdout, child.stdin, child.stderr] as [Socket, Socket, Socket];
      let complaint = "";
      errors.setEncoding("utf8").on("data", (text: string) => {
        complaint = (complaint + text).slice(-2000);
      });
      const exited = new Promise((resolve) => child.once("exit", () => setImmediate(resolve)));
      child.unref();
      errors.unref();
      return new Connection({
        input,
        output,
        release: () => child.kill(),
        async explain() {
          child.ref();
          output.end();
          await exited;
          return complaint.trim();
        },
      });
    },
  };
}
