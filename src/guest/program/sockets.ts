import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { BerthError, hasCode } from "../../errors.ts";
import type { Address } from "../guest.ts";
import { MAX_CONNECTIONS } from "../protocol.ts";
import type { Wire } from "../wire.ts";
import { checkSocketPath, connected, listenAtPath, listening } from "./run-folder.ts";

const OPTIONS = { allowHalfOpen: true, noDelay: true };
const LAST_BYTES_MS = 60_000;

/** Connections that were announced, and that the host has yet to fetch. */
const accepted = new Map<number, Socket>();
let lastId = 0;

/** Carries a connection in both directions, each of which ends by itself. */
async function carry(socket: Socket, wire: Wire): Promise<void> {
  wire.send(null);
  // What the host sent before it left is still delivered, unless the program has stopped reading.
  void wire.closed.then(() => socket.setTimeout(LAST_BYTES_MS, () => socket.destroy()));
  async function inward(): Promise<void> {
    for await (const bytes of wire.bytes()) {
      if (socket.destroyed) return;
      if (socket.write(bytes)) continue;
      await new Promise<void>((resolve) => {
        const resume = (): void => resolve(void socket.off("drain", resume).off("close", resume));
        socket.on("drain", resume).on("close", resume);
      });
    }
    await new Promise<void>((resolve) => socket.end(resolve));
  }
  const outward = wire.pour(socket.iterator({ destroyOnReturn: false }));
  const broken = new Promise((_, reject) => socket.on("error", reject));
  const sent = inward();
  try {
    await Promise.race([Promise.all([outward, sent]), sent.then(() => wire.closed), broken]);
  } finally {
    socket.destroy();
  }
}

async function reach(address: Address): Promise<Socket> {
  if ("path" in address) checkSocketPath(address.path);
  if ("path" in address || address.host !== "localhost") {
    return connected(connect({ ...address, ...OPTIONS, autoSelectFamily: true })).catch((error: unknown) =>
      Promise.reject(error instanceof AggregateError ? error.errors[0] : error),
    );
  }
  // The image's /etc/hosts may list only one of them.
  return reach({ ...address, host: "127.0.0.1" }).catch((error: unknown) =>
    reach({ ...address, host: "::1" }).catch(() => Promise.reject(error)),
  );
}

export async function dial(address: Address, wire: Wire): Promise<void> {
  await carry(await reach(address), wire);
}

export async function accept({ id }: { id: number }, wire: Wire): Promise<void> {
  const socket = accepted.get(id);
  accepted.delete(id);
  if (!socket || socket.destroyed) throw new BerthError("not_found", "The connection is gone");
  await carry(socket, wire);
}

export async function listen(address: Address, wire: Wire): Promise<void> {
  const announced = new Set<number>();
  const server = createServer({ ...OPTIONS, pauseOnConnect: true }, (socket) => {
    const id = ++lastId;
    accepted.set(id, socket);
    announced.add(id);
    socket.on("error", () => {}).once("close", () => announced.delete(id) && accepted.delete(id));
    wire.send({ id });
  });
  server.maxConnections = MAX_CONNECTIONS;
  let port: number | undefined;
  if ("path" in address) {
    await listenAtPath(server, address.path);
  } else {
    await listening(server, { ...address, host: address.host === "localhost" ? "127.0.0.1" : address.host }).catch(
      (error: unknown) => {
        if (!hasCode(error, "EADDRINUSE")) throw error;
        throw new BerthError("conflict", `Port ${address.port} is taken in the container`, { cause: error });
      },
    );
    port = (server.address() as AddressInfo).port;
  }
  wire.send({ port });
  await wire.closed;
  server.close();
  for (const id of announced) accepted.get(id)?.destroy();
}
