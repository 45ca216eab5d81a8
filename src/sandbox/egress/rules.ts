import { isIP } from "node:net";
import { type BerthError, invalid, type Origin } from "../../errors.ts";
import { bracketed, canonicalHost, formatTarget, parsePort, splitHostPort, type Target } from "./target.ts";

/** One entry of an allow-list. */
export interface Rule {
  /** A canonical host, `*.NAME` for what is below a name, or `*`. */
  host: string;
  /** Without one, the web's ports. */
  port?: number | "*";
}

const WEB_PORTS = [80, 443];
const FORMS = "Write HOST, HOST:PORT, HOST:*, *.DOMAIN or an address, as in example.com:8443 or [2001:db8::1]:22.";

export function parseRule(text: string, origin?: Origin): Rule {
  const refuse = (why: string, hint = FORMS): BerthError =>
    invalid(`${JSON.stringify(text)} is not a host: ${why}`, origin, hint);
  // The text is left out here, as it may hold a password.
  if (text.includes("@")) throw invalid("A host cannot have a user or a password", origin, FORMS);
  if (text.includes("://")) throw refuse("it is a URL", "Leave out the scheme and the path.");
  if (text.includes("/")) throw refuse("paths and ranges of addresses cannot be listed");
  const parts = splitHostPort(text);
  const port = parts.port === undefined || parts.port === "*" ? parts.port : parsePort(parts.port);
  if (parts.port !== undefined && port === undefined) throw refuse("its port must be from 1 to 65535, or *");
  const ports = port === undefined ? {} : ({ port } as const);
  if (parts.host === "*") return { host: "*", ...ports };

  const wildcard = parts.host.startsWith("*.") ? "*." : "";
  const spelt = parts.host.slice(wildcard.length);
  if (spelt.includes("*")) throw refuse("* can only stand for the first part of a name");
  const host = canonicalHost(spelt);
  if (!host) throw refuse("it is neither a name nor an address");
  if (wildcard && isIP(host)) throw refuse("an address cannot have a wildcard");
  // 010.0.0.1 is 8.0.0.1, which few who write it mean.
  if (isIP(host) === 4 && !spelt.includes(":") && spelt !== host) {
    throw refuse("it is an unusual spelling of an address", `If you mean ${host}, write that.`);
  }
  return { host: wildcard + host, ...ports };
}

export function formatRule({ host, port }: Rule): string {
  return port === undefined ? bracketed(host) : `${bracketed(host)}:${port}`;
}

/** The shortest rule that allows a target. */
export function ruleFor(target: Target): string {
  return formatTarget(target, ...WEB_PORTS);
}

export function matchesHost(pattern: string, host: string): boolean {
  if (pattern.startsWith("*.")) return host.endsWith(pattern.slice(1));
  return pattern === "*" || pattern === host;
}

export function matches(rule: Rule, { host, port }: Target): boolean {
  const hasPort = rule.port === undefined ? WEB_PORTS.includes(port) : rule.port === "*" || rule.port === port;
  return hasPort && matchesHost(rule.host, host);
}
