import { createServer, type ServerHttp2Session, type ServerHttp2Stream } from "node:http2";
import { Socket } from "node:net";
import { Duplex, setDefaultHighWaterMark } from "node:stream";
import { BerthError } from "../../errors.ts";
import { CHANNEL_WINDOW, CONNECTION_WINDOW, type Greeting, PROTOCOL_VERSION } from "../protocol.ts";
import { Wire } from "../wire.ts";
import { attach, listDetached, startDetached } from "./detached.ts";
import { exec } from "./exec.ts";
import { FILE_OPERATIONS } from "./files.ts";
import { facts, serveHelpers } from "./helpers.ts";
import { requireLibc, widenPipe } from "./libc.ts";
import { tidyWhenQuiet } from "./memory.ts";
import { type Operations, perform } from "./operation.ts";
import { watchPorts } from "./ports.ts";
import { readSetting, type Setting } from "./setting.ts";
import { accept, dial, listen } from "./sockets.ts";

const BUFFER_BYTES = 512 << 10;
/** Time enough to end the commands. */
const FAREWELL_MS = 3000;

function operationsIn(setting: Setting): Operations {
  return {
    ...FILE_OPERATIONS,
    facts: () => facts(setting),
    exec: (request, wire) => exec(request, wire, setting),
    dial,
    listen,
    accept,
    ports: watchPorts,
    helpers: (_, wire) => serveHelpers(wire, setting),
    "detached.start": (parameters) => startDetached(parameters, setting),
    "detached.list": () => listDetached(setting),
    "detached.attach": (parameters, wire) => attach(parameters, wire, setting),
  };
}

/**
 * Node's HTTP/2 stops reading while a write is under way, so two ends that both write much would wait for each other
 * for ever. Writes here are taken at once. The host's windows bound what can pile up.
 */
function standardStreams(onEnd: () => void): Duplex {
  const input = new Socket({ fd: 0, readable: true, writable: false });
  const output = new Socket({ fd: 1, readable: false, writable: true });
  const both = new Duplex({
    read: () => void input.resume(),
    writev(chunks, done) {
      output.cork();
      for (const { chunk } of chunks) output.write(chunk);
      output.uncork();
      done();
    },
  });
  input.on("data", (chunk) => both.push(chunk) || input.pause());
  input.on("end", onEnd).on("error", onEnd);
  output.on("error", onEnd);
  return both;
}

/** Speaks HTTP/2 on standard input and output, until the input ends. */
export function serve(): void {
  setDefaultHighWaterMark(false, BUFFER_BYTES);
  const active = new Map<Wire, Promise<void>>();
  let operations: Operations = {
    greet(greeting: Greeting) {
      requireLibc();
      operations = operationsIn(readSetting(greeting));
      process.chdir("/");
      tidyWhenQuiet();
      for (const descriptor of [0, 1]) widenPipe(descriptor, 1 << 20);
      return PROTOCOL_VERSION;
    },
  };

  async function dispatch(_: null, wire: Wire): Promise<unknown> {
    const [name, parameters] = await wire.message((value): value is [string, never] => Array.isArray(value));
    const operation = Object.hasOwn(operations, name) ? operations[name] : undefined;
    if (!operation) throw new BerthError("unsupported", `The guest has no operation ${name}`);
    return operation(parameters, wire);
  }

  function onStream(stream: ServerHttp2Stream): void {
    const wire = new Wire(stream);
    if (stream.closed) return;
    stream.respond({ ":status": 200 }, { sendDate: false } as object);
    active.set(
      wire,
      perform(dispatch, null, wire).then(() => void active.delete(wire)),
    );
  }

  function leave(): void {
    for (const wire of active.keys()) wire.close();
    setTimeout(() => process.exit(), FAREWELL_MS);
    void Promise.all(active.values()).then(() => process.exit());
  }

  for (const signal of ["SIGTERM", "SIGHUP", "SIGINT"]) process.on(signal, leave);
  createServer({ settings: { initialWindowSize: CHANNEL_WINDOW }, maxSessionMemory: 4096 })
    .on("session", (session: ServerHttp2Session) => session.on("close", leave).setLocalWindowSize(CONNECTION_WINDOW))
    .on("stream", onStream)
    .emit("connection", standardStreams(leave));
}
