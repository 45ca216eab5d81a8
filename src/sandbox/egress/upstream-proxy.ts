import { request } from "node:http";
import type { Socket } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import { proxyFor } from "../../images/registry/route.ts";
import type { Environment } from "../../sources/host.ts";
import { Refusal } from "./decisions.ts";
import { formatTarget, type Target } from "./target.ts";

/** The host's own proxy for a target at an address, if it has one. */
export type ProxyChoice = (target: Target, address: string) => URL | undefined;

/** By `HTTPS_PROXY` and `NO_PROXY`, which can exempt the name or the address. A bad setting is an error at once. */
export function proxyFromEnvironment(env: Environment): ProxyChoice {
  const choose = (target: Target) => proxyFor(new URL(`https://${formatTarget(target)}`), env);
  choose({ host: "berth.invalid", port: 443 });
  return (target, address) => choose(target) && choose({ host: address, port: target.port });
}

/** Has the proxy at the socket's other end connect it. The target is an address: a name would be resolved again. */
export function tunnelThrough(socket: Socket, proxy: URL, target: Target, signal: AbortSignal): Promise<Socket> {
  const path = formatTarget(target);
  const login = Buffer.from(percentDecode(`${proxy.username}:${proxy.password}`)).toString("base64");
  const headers = { host: path, ...(proxy.username && { "proxy-authorization": `Basic ${login}` }) };
  return new Promise((resolve, reject) => {
    request({ method: "CONNECT", path, headers, signal, createConnection: () => socket })
      .on("error", reject)
      .on("connect", ({ statusCode }, _socket, early) => {
        if (statusCode === 200) {
          socket.unshift(early);
          return resolve(socket);
        }
        socket.destroy();
        const hint = "It must allow CONNECT to an address. If the host can do without it, see NO_PROXY.";
        reject(new Refusal("unreachable", `The host's proxy answered ${statusCode} for ${path}`, hint));
      })
      .end();
  });
}
