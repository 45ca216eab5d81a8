import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import { BerthError, hasCode } from "../../errors.ts";

export interface LoopbackListener {
  port: number;
  close(): void;
}

async function bind(host: string, port: number, onConnection: (socket: Socket) => void): Promise<Server> {
  const server = createServer({ allowHalfOpen: true, pauseOnConnect: true, noDelay: true }, onConnection);
  await once(server.listen({ host, port }), "listening");
  return server.on("error", () => {});
}

/** Takes the first of these ports that is free on both loopback addresses, since `localhost` may mean either. */
export async function listenOnLoopback(
  ports: number[],
  onConnection: (socket: Socket) => void,
): Promise<LoopbackListener> {
  for (const wanted of ports) {
    const servers: Server[] = [];
    const close = () => {
      for (const server of servers) server.close();
    };
    try {
      const first = await bind("127.0.0.1", wanted, onConnection);
      servers.push(first);
      const { port } = first.address() as AddressInfo;
      await bind("::1", port, onConnection).then(
        (server) => servers.push(server),
        (error: unknown) => {
          // A host without IPv6 has only the one address.
          if (hasCode(error, "EADDRINUSE")) throw error;
        },
      );
      return { port, close };
    } catch (error) {
      close();
      if (!hasCode(error, "EADDRINUSE", "EACCES")) throw error;
    }
  }
  throw new BerthError("conflict", `Port ${ports[0]} cannot be opened on the host`, {
    hint: "End what uses it, or choose another.",
  });
}
