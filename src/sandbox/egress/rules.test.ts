import fc from "fast-check";
import { expect, test } from "vitest";
import { specialKind } from "./addresses.ts";
import { Policy } from "./policy.ts";
import { formatRule, matches, parseRule } from "./rules.ts";
import { canonicalHost, parseTarget } from "./target.ts";
import { proxyFromEnvironment } from "./upstream-proxy.ts";

test.each([
  ["example.com", "EXAMPLE.com.:443", true],
  ["Example.COM.", "example.com:80", true],
  ["example.com", "example.com:22", false],
  ["example.com", "www.example.com:443", false],
  ["example.com:22", "example.com:443", false],
  ["example.com:*", "example.com:22", true],
  ["*.example.com", "a.b.example.com:443", true],
  ["*.example.com", "example.com:443", false],
  ["*.example.com", "badexample.com:443", false],
  ["*.example.com", "a.example.com.other.test:443", false],
  ["bücher.example", "xn--bcher-kva.example:443", true],
  ["example.com", "ｅxample。com:443", true],
  ["example.com", "exаmple.com:443", false],
  ["127.0.0.1:81", "0x7f.1:81", true],
  ["127.0.0.1:81", "2130706433:81", true],
  ["127.0.0.1:81", "[::ffff:127.0.0.1]:81", true],
  ["2001:DB8:0::1", "[2001:db8::1]:443", true],
  ["*", "anything.example:443", true],
  ["*", "anything.example:25", false],
])("the rule %s for %s: %s", (rule, target, expected) => {
  expect(matches(parseRule(rule), parseTarget(target))).toBe(expected);
});

test.each([
  ["", "neither a name"],
  ["a..b", "neither a name"],
  ["https://example.com", "a URL"],
  ["10.0.0.0/8", "ranges"],
  ["example.com:0", "port"],
  ["example.com:65536", "port"],
  ["example.com:", "port"],
  ["a.*.com", "first part"],
  ["*example.com", "first part"],
  ["*.1.2.3.4", "cannot have a wildcard"],
  ["010.0.0.1", "unusual spelling"],
  ["me:word@example.com", /^A host cannot have a user or a password$/],
])("%j is no rule", (text, message) => {
  expect(() => parseRule(text)).toThrow(message);
});

test.each(["a@b.test", "b.test/a", "b.test#a", "b\\a", "b%2etest", "b.\ttest", "b.test..", "a$(b).test", "fe80::1%1"])(
  "%j is no host",
  (text) => expect(canonicalHost(text)).toBeUndefined(),
);

test("a canonical host is its own canonical form, and a rule for itself", () => {
  const odd = fc.string({ unit: fc.constantFrom(..."01x7fA.:[]-。ß") });
  const hosts = fc.oneof(odd, fc.domain(), fc.ipV4Extended(), fc.ipV6());
  const property = fc.property(hosts, (text) => {
    const host = canonicalHost(text);
    if (host) expect(parseRule(formatRule({ host, port: 1 }))).toEqual({ host, port: 1 });
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test.each([
  ["loopback", "127.0.0.1 127.255.0.9 0.0.0.0 :: ::1 ::ffff:127.0.0.1 ::127.0.0.1 64:ff9b::7f00:1 2002:7f00:1::"],
  ["private", "10.1.2.3 172.16.0.0 172.31.255.255 192.168.0.1 fd00::1 fec0::1 168.63.129.16 64:ff9b:1::808:808"],
  ["private", "::ffff:0:a00:1 2001:0:a00:1::f7f7:f7f7 2001:0:808:808::f5ff:fffe 2600::5efe:a00:1"],
  ["link-local", "169.254.169.254 fe80::1 ::ffff:a9fe:a9fe 2002:a9fe:a9fe::1"],
  ["carrier-grade NAT", "100.64.0.0 100.127.255.255"],
  ["multicast", "224.0.0.1 239.255.255.255 ff02::1"],
  ["reserved", "255.255.255.255 198.18.0.1 192.0.0.192 203.0.113.1 2001:db8::1 100::1 ::808:808 nonsense"],
  ["host", "93.184.216.34 ::ffff:93.184.216.34 64:ff9b::5db8:d822 2600::7"],
  [undefined, "8.8.8.8 172.32.0.0 172.15.255.255 100.128.0.0 2600::8 64:ff9b::808:808 2002:808:808::1"],
])("addresses that are %s: %s", (kind, addresses) => {
  for (const address of addresses.split(" ")) {
    expect(specialKind(address, ["93.184.216.34", "2600:0::7"]), address).toBe(kind);
  }
});

test("only a rule for that very address and port opens a special address", () => {
  const refusal = (...allow) => new Policy({ allow }).refusalOfAddress({ host: "db.test", port: 81 }, "10.0.0.5", []);
  expect(refusal("*:*", "db.test:81", "10.0.0.5", "10.0.0.6:81")?.hint).toContain("--allow 10.0.0.5:81");
  expect(refusal("10.0.0.5:81")).toBeUndefined();
});

test("NO_PROXY exempts a name or an address from the host's proxy", () => {
  const choose = proxyFromEnvironment({ HTTPS_PROXY: "proxy.test:3128", NO_PROXY: ".corp.test,10.0.0.0/8" });
  expect(choose({ host: "a.test", port: 443 }, "8.8.8.8")?.host).toBe("proxy.test:3128");
  expect(choose({ host: "a.corp.test", port: 443 }, "8.8.8.8")).toBeUndefined();
  expect(choose({ host: "a.test", port: 443 }, "10.0.0.1")).toBeUndefined();
  expect(choose({ host: "a.test", port: 443 }, "127.0.0.1")).toBeUndefined();
  expect(() => proxyFromEnvironment({ HTTPS_PROXY: "socks5://proxy.test" })).toThrow("HTTP proxy");
});
