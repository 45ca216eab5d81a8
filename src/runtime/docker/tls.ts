import { readFileSync } from "node:fs";
import { isIP, type Socket } from "node:net";
import { connect, createSecureContext } from "node:tls";
import type { TlsFiles } from "./endpoint.ts";

export function tlsConnector(address: { host: string; port: number }, files: TlsFiles): () => Socket {
  const [ca, cert, key] = [files.ca, files.cert, files.key].map((path) => path && readFileSync(path));
  const secureContext = createSecureContext({ ca, cert, key });
  const servername = isIP(address.host) ? undefined : address.host;
  return () => connect({ ...address, secureContext, servername, rejectUnauthorized: files.verify });
}
