import { type ClientHttp2Session, connect } from "node:http2";
import { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { BerthError } from "../errors.ts";
import type { Process } from "../runtime/runtime.ts";
import { Channel } from "./channel.ts";
import { Chatter } from "./chatter.ts";
import { jsonFrame } from "./frames.ts";
import type { OpenChannel } from "./guest.ts";
import { CHANNEL_WINDOW, CONNECTION_WINDOW, MAX_CHANNELS } from "./protocol.ts";
import { cut } from "./wire.ts";

const KEPT_COMPLAINT = 2000;
const MAX_COMPLAINT_BYTES = 1 << 20;
/** An honest guest sends no more than one window before it hears that some was read. */
const MAX_UNREAD_BYTES = 2 * CONNECTION_WINDOW;
/** Counted, not timed, so that a host that wakes from sleep blames no one. */
const MISSED_PINGS = 6;

export interface Patience {
  greetingMs: number;
  pingMs: number;
  /** For a guest to end its commands and leave, before it is killed. */
  farewellMs: number;
}

export const PATIENCE: Patience = { greetingMs: 30_000, pingMs: 5000, farewellMs: 5000 };

/** HTTP/2 on the standard streams of a guest, for as long as that behaves. */
export class Session {
  /** Never rejects. */
  readonly closed: Promise<void>;
  /** The start of what the guest wrote to its standard error. */
  complaint = "";
  /** Whether it lost the connection by what it sent. */
  misbehaved = false;
  readonly #process: Process;
  readonly #patience: Patience;
  readonly #chatter = new Chatter();
  readonly #http: ClientHttp2Session;
  #channels = 0;
  #isClosed = false;
  #onClosed = () => {};

  constructor(process: Process, patience: Patience) {
    this.#process = process;
    this.#patience = patience;
    this.closed = new Promise((resolve) => {
      this.#onClosed = resolve;
    });
    const transport = this.#transport();
    this.#http = connect("http://guest", {
      createConnection: () => transport,
      settings: { enablePush: false, initialWindowSize: CHANNEL_WINDOW },
      // It counts what waits to be sent, which back-pressure bounds already.
      maxSessionMemory: 4096,
    });
    this.#http.once("connect", () => this.#http.destroyed || this.#http.setLocalWindowSize(CONNECTION_WINDOW));
    this.#http.on("error", () => this.#expel()).on("goaway", () => this.#expel());
    this.#http.on("close", () => this.close());
    this.#hearComplaints();
  }

  #transport(): Duplex {
    const { stdin, stdout } = this.#process;
    const transport = new Duplex({
      read() {},
      writev: (chunks, done) => {
        const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
        this.#chatter.sent(bytes.length);
        if (this.#isClosed) done();
        else stdin.write(bytes, () => done());
      },
    });
    stdin.on("error", () => {});
    // Read at all times. HTTP/2 stops reading while it writes, and Podman takes no input while its output waits.
    stdout.on("data", (bytes: Buffer) => {
      if (transport.readableLength > MAX_UNREAD_BYTES || !this.#chatter.accepts(bytes)) this.#expel();
      if (this.#isClosed) stdout.pause();
      else transport.push(bytes);
    });
    for (const event of ["end", "close", "error"]) stdout.on(event, () => this.close());
    return transport.on("error", () => {});
  }

  #hearComplaints(): void {
    const { stderr } = this.#process;
    let total = 0;
    stderr.on("error", () => {});
    stderr.on("data", (bytes: Buffer) => {
      if (total < KEPT_COMPLAINT) this.complaint += bytes.toString("utf8", 0, KEPT_COMPLAINT - total);
      total += bytes.length;
      if (total <= MAX_COMPLAINT_BYTES) return;
      stderr.pause();
      this.#expel();
    });
  }

  /** Closes the connection once pings go unanswered, unless the container is paused. */
  watch(isPaused: () => Promise<boolean>): void {
    let missed = 0;
    const timer = setInterval(async () => {
      if (missed++ === 0 && !this.#http.destroyed) {
        this.#chatter.asked();
        this.#http.ping((error) => {
          if (!error) missed = 0;
        });
      }
      if (missed <= MISSED_PINGS) return;
      missed = 1;
      if (!(await isPaused().catch(() => false)) && missed > 0) this.close();
    }, this.#patience.pingMs).unref();
    void this.closed.then(() => clearInterval(timer));
  }

  readonly open: OpenChannel = async (operation, parameters) => {
    if (this.#isClosed || this.#http.closed || this.#http.destroyed) throw cut();
    if (this.#channels >= MAX_CHANNELS) {
      throw new BerthError("runtime_failed", `The container has ${MAX_CHANNELS} commands and connections open`, {
        hint: "End some of them.",
      });
    }
    const first = jsonFrame("message", [operation, parameters]);
    this.#chatter.asked();
    this.#channels++;
    const stream = this.#http.request({ ":method": "POST", ":path": "/" }).once("close", () => this.#channels--);
    const channel = new Channel(stream);
    channel.write(first);
    return channel;
  };

  #expel(): void {
    this.misbehaved ||= !this.#isClosed;
    this.close();
  }

  /** Cuts every channel. The guest ends their commands and leaves, or is killed. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#http.destroy(cut());
    this.#process.stdin.end();
    this.#onClosed();
    void this.#dismiss();
  }

  async #dismiss(): Promise<void> {
    const process = this.#process;
    const patience = () => sleep(this.#patience.farewellMs, false, { ref: false });
    const ended = process.exitCode.then(
      () => true,
      () => true,
    );
    if (!this.misbehaved) {
      process.stdout.removeAllListeners("data").resume();
      if (await Promise.race([ended, patience()])) return;
    }
    await Promise.race([process.kill("SIGKILL").catch(() => {}), patience()]);
    process.abandon?.();
    process.stdout.destroy();
    process.stderr.destroy();
  }
}
