import { Duplex } from "node:stream";
import { begin } from "./call.ts";
import type { Address, Listener, OpenChannel } from "./guest.ts";
import { MAX_CONNECTIONS } from "./protocol.ts";
import { integer, nothing, optional, record } from "./shapes.ts";
import type { Wire } from "./wire.ts";

const BOUND = record<{ port?: number }>({ port: optional(integer(1, 65535)) });
const ANNOUNCEMENT = record<{ id: number }>({ id: integer() });

/** A connection in the container, each direction of which ends by itself. */
function socketOver(wire: Wire): Duplex {
  let wake = () => {};
  const socket = new Duplex({
    read: () => wake(),
    write: (chunk, _encoding, done) => void wire.write(chunk).then(() => done()),
    final(done) {
      wire.endBytes();
      done();
    },
    destroy(error, done) {
      if (socket.writableFinished && !error) wire.finish();
      else wire.close();
      wake();
      done(error);
    },
  });
  async function receive(): Promise<void> {
    for await (const bytes of wire.bytes()) {
      if (socket.push(bytes) || socket.destroyed) continue;
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
    socket.push(null);
    await wire.message(nothing);
  }
  receive().catch((error) => {
    // A program that answers and hangs up without reading has still answered.
    const failOnceRead = () => socket.readableLength === 0 && socket.destroy(error);
    socket.prependListener("data", () => setImmediate(failOnceRead));
    failOnceRead();
  });
  // A container must not be able to crash a caller that has yet to listen.
  return socket.on("error", () => {});
}

export async function dial(open: OpenChannel, address: Address): Promise<Duplex> {
  return socketOver((await begin(open, "dial", address, nothing)).wire);
}

export async function listen(
  open: OpenChannel,
  address: Address,
  onConnection: (socket: Duplex) => void,
): Promise<Listener> {
  const { wire, reply } = await begin(open, "listen", address, BOUND);
  let connections = 0;
  let wake = () => {};

  async function accept(id: number): Promise<void> {
    const socket = socketOver((await begin(open, "accept", { id }, nothing)).wire);
    const closed = new Promise((resolve) => socket.once("close", resolve));
    try {
      onConnection(socket);
    } catch {
      socket.destroy();
    }
    await closed;
  }

  function release(): void {
    connections--;
    wake();
  }

  async function acceptAll(): Promise<void> {
    for (;;) {
      const { id } = await wire.message(ANNOUNCEMENT);
      connections++;
      accept(id).then(release, release);
      if (connections < MAX_CONNECTIONS) continue;
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  }

  acceptAll().catch(() => wire.close());
  return {
    address: "path" in address ? address : { host: address.host, port: address.port || (reply.port ?? 0) },
    close: () => wire.close(),
  };
}
