import { closeSync, openSync, readdirSync, readlinkSync, readSync } from "node:fs";
import type { ListeningPort } from "../guest.ts";
import { MAX_PORTS } from "../protocol.ts";
import type { Wire } from "../wire.ts";

const POLL_MS = 500;
const LISTEN = "0A";
const DOCKER_DNS = "127.0.0.11";
/** What reaches a listener on every address. */
const LOOPBACK_FOR: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "localhost" };

/**
 * The rows of the sockets that listen. The kernel lists those first, and is slow over the rest, for which it walks
 * the whole machine's table. So reading stops at the first other row.
 */
function listeningRows(table: string): string[][] {
  let descriptor: number;
  try {
    descriptor = openSync(`/proc/net/${table}`, "r");
  } catch {
    return [];
  }
  const buffer = Buffer.allocUnsafe(1024);
  const rows: string[][] = [];
  try {
    for (let text = "", length = 1; length > 0; ) {
      length = readSync(descriptor, buffer);
      const lines = (text + buffer.toString("latin1", 0, length)).split("\n");
      text = lines.pop() ?? "";
      for (const fields of lines.map((line) => line.trim().split(/ +/))) {
        if (fields[3] === LISTEN) rows.push(fields);
        else if (fields[0] !== "sl") return rows;
      }
    }
    return rows;
  } finally {
    closeSync(descriptor);
  }
}

/** The kernel prints an address as 32-bit words in the machine's byte order. */
export function addressOf(hex: string): string {
  const bytes = Buffer.from(hex, "hex").swap32();
  if (bytes.length === 4) return bytes.join(".");
  const digits = bytes.toString("hex");
  if (digits.startsWith(`${"0".repeat(20)}ffff`)) return bytes.subarray(12).join(".");
  return new URL(`http://[${digits.replace(/(.{4})(?!$)/g, "$1:")}]`).hostname.slice(1, -1);
}

function ownSockets(): Set<string> {
  const targets = readdirSync("/proc/self/fd").map((name) => {
    try {
      return readlinkSync(`/proc/self/fd/${name}`);
    } catch {
      return "";
    }
  });
  return new Set(targets);
}

function portsIn(rows: string[][]): ListeningPort[] {
  const own = ownSockets();
  const hosts = new Map<number, string>();
  for (const fields of rows) {
    const [hex = "", portHex = ""] = (fields[1] ?? "").split(":");
    const [address, port] = [addressOf(hex), Number.parseInt(portHex, 16)];
    if (address === DOCKER_DNS || own.has(`socket:[${fields[9]}]`)) continue;
    if (!hosts.has(port) || address === "0.0.0.0") hosts.set(port, LOOPBACK_FOR[address] ?? address);
  }
  const ports = [...hosts].map(([port, host]) => ({ port, host }));
  return ports.sort((a, b) => a.port - b.port).slice(0, MAX_PORTS);
}

export async function watchPorts(_: null, wire: Wire): Promise<void> {
  let [lastSockets, lastReport]: (string | undefined)[] = [];
  while (wire.open) {
    const rows = ["tcp", "tcp6"].flatMap(listeningRows);
    const sockets = rows.map((fields) => fields[9]).join();
    if (sockets !== lastSockets) {
      const ports = portsIn(rows);
      if (JSON.stringify(ports) !== lastReport) wire.send(ports);
      [lastSockets, lastReport] = [sockets, JSON.stringify(ports)];
    }
    await wire.drained();
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
