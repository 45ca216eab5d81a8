import type { Protocol, PublishedPort } from "../../blueprint/container.ts";
import { invalid, type Origin } from "../../errors.ts";
import { parseAddress } from "./addresses.ts";
import { cut, parseChoice } from "./fields.ts";

function parseRange(text: string, origin: Origin): number[] {
  const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  const [first, last] = [Number(from), Number(to)];
  if (!(first >= 1 && first <= last && last <= 65535)) {
    const hint = "Write a number from 1 to 65535, or a range such as 8000-8010.";
    throw invalid(`"${text}" is not a port`, origin, hint);
  }
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

function parseContainerPorts(text: string, origin: Origin): { ports: number[]; protocol: Protocol } {
  const [range, protocol] = cut(text, "/");
  return {
    ports: parseRange(range, origin),
    protocol: parseChoice("protocol", protocol?.toLowerCase() || "tcp", ["tcp", "udp", "sctp"], origin),
  };
}

/** Rewrites `published=8080,target=80` as `8080:80/tcp`. */
function shortForm(text: string, origin: Origin): string {
  const fields = { published: "", target: "", protocol: "" };
  for (const field of text.split(",")) {
    const [key, value = ""] = cut(field, "=");
    fields[parseChoice("port option", key, ["published", "target", "protocol"], origin)] = value;
  }
  return `${fields.published}:${fields.target}/${fields.protocol}`;
}

/** The value of `-p`: `[[ADDRESS:][HOST_PORT]:]PORT[/PROTOCOL]`, where each port may be a range. */
export function parsePublish(text: string, origin: Origin): PublishedPort[] {
  const parts = (text.includes("=") ? shortForm(text, origin) : text).split(":");
  const { ports, protocol } = parseContainerPorts(parts.pop() ?? "", origin);
  const host = parts.pop() ?? "";
  const address = parts.join(":");
  const hostIp = address === "" ? {} : { hostIp: parseAddress(address, origin) };
  if (host === "" || host === "0") return ports.map((containerPort) => ({ containerPort, protocol, ...hostIp }));

  const hostPorts = parseRange(host, origin);
  const paired = hostPorts.length === ports.length;
  if (!paired && ports.length > 1) {
    throw invalid(`The port ranges in "${text}" differ in length`, origin, "Give both ranges the same length.");
  }
  return ports.map((containerPort, index) => {
    const hostPort = paired ? String(hostPorts[index]) : `${hostPorts[0]}-${hostPorts.at(-1)}`;
    return { containerPort, protocol, ...hostIp, hostPort };
  });
}

/** The value of `--expose`, as one `PORT/PROTOCOL` for each port. */
export function parseExpose(text: string, origin: Origin): string[] {
  const { ports, protocol } = parseContainerPorts(text, origin);
  return ports.map((port) => `${port}/${protocol}`);
}
