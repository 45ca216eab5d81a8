import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import ssh2, { type Algorithms, type Connection } from "ssh2";
import type { Warning } from "../../events.ts";
import { authenticate } from "./authenticate.ts";
import { agentSocket, serveForwards } from "./forwards.ts";
import { Link } from "./link.ts";
import { serveSession } from "./session.ts";
import type { Gate } from "./target.ts";
import type { Visit } from "./visit.ts";

/** ChaCha20 is left out because clients prefer it, and ssh2 computes its MAC in WebAssembly. */
const ALGORITHMS: Algorithms = {
  kex: ["curve25519-sha256", "curve25519-sha256@libssh.org"],
  serverHostKey: ["ssh-ed25519"],
  cipher: ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "aes128-ctr", "aes256-ctr"],
  hmac: ["hmac-sha2-256-etm@openssh.com", "hmac-sha2-512-etm@openssh.com"],
  compress: ["none"],
};

/** Only to a server of this name does ssh say that its output is closed, which ends `ssh HOST yes | head`. */
const IDENT = "OpenSSH_compatible Berth";
/** ssh2 cannot be told never to probe a client. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export interface SshServerOptions {
  /** A private Ed25519 key, as OpenSSH stores it. */
  hostKey: string;
  gate: Gate;
  /** How often to probe a silent client, which is dropped after three probes. By default never. */
  keepAliveMs?: number;
  /** Ends the connection. */
  signal?: AbortSignal;
  onWarning?: (warning: Warning) => void;
}

function connectionVariables(socket: Duplex): Record<string, string> {
  const ends: Partial<Socket> = socket instanceof Socket ? socket : {};
  const { remoteAddress = "127.0.0.1", remotePort = 0, localAddress = "127.0.0.1", localPort = 22 } = ends;
  return {
    SSH_CONNECTION: `${remoteAddress} ${remotePort} ${localAddress} ${localPort}`,
    SSH_CLIENT: `${remoteAddress} ${remotePort} ${localPort}`,
  };
}

function serveChannels(visit: Visit): void {
  const agent = agentSocket(visit);
  visit.link.connection.on("session", (accept) => serveSession(visit.link.session(accept()), visit, agent));
  serveForwards(visit);
}

/**
 * Serves one client. Resolves when it has gone and its commands have ended, and fails if the gate does.
 * The caller owns the socket, and closes it afterwards.
 */
export async function serveSsh(socket: Duplex, options: SshServerOptions): Promise<void> {
  const { hostKey, gate, keepAliveMs = LONGEST_TIMER_MS, signal, onWarning = () => {} } = options;
  const leaving = new AbortController();
  const gone = new Promise((resolve) => leaving.signal.addEventListener("abort", resolve));
  const leave = () => leaving.abort();
  const pending = new Set<Promise<unknown>>();
  const failures: unknown[] = [];
  const track = (work: Promise<unknown>): void => {
    const settled = work
      .catch((error: unknown) => {
        failures.push(error);
        leave();
      })
      .finally(() => pending.delete(settled));
    pending.add(settled);
  };

  const onClient = (connection: Connection): void => {
    const link = new Link(connection, socket, leaving.signal);
    const env = connectionVariables(socket);
    const onAttempt = authenticate(link, gate, (target) =>
      serveChannels({ link, target, env, warn: onWarning, track }),
    );
    connection.on("authentication", (attempt) => track(onAttempt(attempt)));
    connection.on("error", leave);
  };
  const config = { hostKeys: [hostKey], algorithms: ALGORITHMS, ident: IDENT, keepaliveInterval: keepAliveMs };
  const server = new ssh2.Server(config, onClient);
  // `finish` is ssh2 hanging up, which a client need not answer.
  for (const event of ["end", "finish", "close", "error"]) socket.on(event, leave);
  signal?.addEventListener("abort", leave, { signal: leaving.signal });
  if (signal?.aborted || socket.destroyed) leave();
  else server.injectSocket(socket as Socket);

  await gone;
  socket.removeAllListeners("data");
  while (pending.size > 0) await Promise.all(pending);
  if (failures.length > 0) throw failures[0];
}
