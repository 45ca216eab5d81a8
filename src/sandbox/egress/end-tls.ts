import type { Duplex } from "node:stream";
import { type SecureContext, TLSSocket } from "node:tls";
import { Refusal } from "./decisions.ts";
import { canonicalHost } from "./target.ts";

export const TLS_HANDSHAKE = 22;

/** Answers the sandbox's TLS as the host that it asked to be connected to, and as no other. */
export function endTls(stream: Duplex, host: string, secureContext: SecureContext): Promise<Duplex> {
  return new Promise((resolve, reject) => {
    const secured = new TLSSocket(stream, {
      isServer: true,
      secureContext,
      ALPNProtocols: ["http/1.1"],
      SNICallback(name, done) {
        if (canonicalHost(name) === host) return done(null, secureContext);
        const refusal = new Refusal("host_mismatch", `TLS in the tunnel to ${host} must be for that host`);
        reject(refusal);
        done(refusal);
      },
    });
    const drop = () => secured.destroy();
    secured.on("error", drop).once("end", drop);
    secured.once("secure", () => resolve(secured.off("end", drop)));
    secured.once("close", () => {
      stream.destroy();
      const hint = "The program must trust the berth's certificate authority, and speak HTTP/1.1.";
      reject(new Refusal("tls_failed", "The program in the sandbox broke off TLS with the proxy", hint));
    });
    stream.once("close", drop);
  });
}
