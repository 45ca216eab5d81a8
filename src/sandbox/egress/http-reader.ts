import { createServer, type IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { hasCode } from "../../errors.ts";
import { Refusal } from "./decisions.ts";
import { headBytes, pairs, without } from "./headers.ts";

const MAX_HEAD_BYTES = 32 << 10;
/** Apt sends ten requests ahead. */
const MAX_PIPELINED = 32;

export interface HttpHandlers {
  /** Must not reject. The next request waits until this one's response has closed. */
  onRequest(request: IncomingMessage, response: ServerResponse, isWebSocket: boolean): Promise<void>;
  /** The rest of the stream is the handler's. */
  onConnect(authority: string): void;
  /** Whether no request is being served. */
  onIdle(isIdle: boolean): void;
  /** The stream cannot go on. */
  onFault(refusal: Refusal, canReply: boolean): void;
}

/** Reads HTTP/1 from a stream, and hands over one request at a time. */
export function readHttp(stream: Duplex, handlers: HttpHandlers): void {
  const server = createServer({ maxHeaderSize: MAX_HEAD_BYTES, insecureHTTPParser: false, requireHostHeader: false });
  server.keepAliveTimeout = 0;
  // Past a count, Node would obey headers that it does not show.
  server.maxHeadersCount = 0;
  let waiting = 0;
  let turn = Promise.resolve();
  let hasFailed = false;

  function fail(refusal: Refusal): void {
    if (!hasFailed) handlers.onFault(refusal, waiting === 0);
    hasFailed = true;
  }

  function enqueue(request: IncomingMessage, response: ServerResponse, isWebSocket = false): void {
    if (++waiting > MAX_PIPELINED) fail(new Refusal("overloaded", "Too many requests were sent ahead"));
    if (hasFailed) return;
    handlers.onIdle(false);
    const closed = new Promise((resolve) => response.once("close", resolve));
    turn = turn.then(async () => {
      if (stream.destroyed) return;
      await handlers.onRequest(request, response, isWebSocket);
      await closed;
      request.unpipe().resume();
      if (--waiting === 0) handlers.onIdle(true);
    });
  }

  function takeOver(early: Buffer): boolean {
    if (waiting > 0) fail(new Refusal("bad_request", "A tunnel was asked for before the last reply"));
    else stream.unshift(early);
    return waiting === 0;
  }

  server.on("request", enqueue).on("checkExpectation", enqueue);
  server.on("connect", (request, _stream, early) => takeOver(early) && handlers.onConnect(request.url ?? ""));
  server.on("upgrade", (request, _stream, early) => {
    if (!takeOver(early)) return;
    if (request.headers.upgrade?.toLowerCase() !== "websocket") {
      // Another protocol would carry requests past the checks. An offer may be declined, so it is read again without.
      const headers = without(pairs(request.rawHeaders), ["upgrade"]);
      stream.unshift(headBytes(`${request.method} ${request.url} HTTP/${request.httpVersion}`, headers));
      return readHttp(stream, handlers);
    }
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    response.assignSocket(stream as Socket);
    response.once("finish", () => stream.end(() => stream.destroy()));
    stream.on("drain", () => response.emit("drain"));
    enqueue(request, response, true);
  });
  server.on("clientError", (error) => {
    if (hasCode(error, "HPE_HEADER_OVERFLOW")) fail(new Refusal("bad_request", "The request's head is too large"));
    else if ("rawPacket" in error) fail(new Refusal("bad_request", "This is not an HTTP/1 request"));
    else stream.destroy();
  });
  server.emit("connection", stream);
  // Node's parser reads a TLS socket directly, ahead of what that has buffered, unless someone listens for its data.
  const listener = () => {};
  stream.on("data", listener).off("data", listener).resume();
}
