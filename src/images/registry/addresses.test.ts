import { expect, test } from "vitest";
import { parseChallenges } from "./auth.ts";
import { followLink } from "./http.ts";
import { parseReference } from "./reference.ts";
import { proxyFor } from "./route.ts";

const digest = `sha256:${"a".repeat(64)}`;

test.each([
  ["debian", { registry: "docker.io", repository: "library/debian", tag: "latest" }],
  ["index.docker.io/a/b:V1", { registry: "docker.io", repository: "a/b", tag: "V1" }],
  ["localhost:5000/a", { registry: "localhost:5000", repository: "a", tag: "latest" }],
  ["localhost:5000", { registry: "docker.io", repository: "library/localhost", tag: "5000" }],
  [`[::1]:5/a__b@${digest}`, { registry: "[::1]:5", repository: "a__b", digest }],
  [`R.test/a/b-c:1@${digest}`, { registry: "r.test", repository: "a/b-c", tag: "1", digest }],
])("%s is a reference", (text, reference) => expect(parseReference(text)).toEqual(reference));

test.each([
  "",
  "a:",
  "A",
  "a b",
  "a//b",
  "r.test/../a",
  "a@sha256:1",
  "r.test:99999/a",
  "https://r.test/a",
  "a:1\n",
  "a?b",
])("%j is not", (text) => {
  const origin = { kind: "file", name: "/f", line: 2 } as const;
  expect(() => parseReference(text, origin)).toThrow(expect.objectContaining({ code: "config_invalid", origin }));
});

test("challenges keep quoted commas, and each its own parameters", () => {
  const challenges = parseChallenges('Basic realm=a, Bearer Realm="https://t.test/?a=\\"", scope="r:a:pull,push"');
  expect([...challenges].map(([scheme, parameters]) => [scheme, Object.fromEntries(parameters)])).toEqual([
    ["basic", { realm: "a" }],
    ["bearer", { realm: 'https://t.test/?a="', scope: "r:a:pull,push" }],
  ]);
});

test.each([
  ["https://a.test", "http://a.test"],
  ["https://a.test", "https://localhost"],
  ["https://a.test", "http://0x7f.1"],
  ["https://a.test", "https://0.0.0.0"],
  ["https://a.test", "https://[::ffff:127.0.0.1]"],
  ["https://a.test", "https://localhost."],
  ["http://localhost", "http://a.test"],
  ["http://localhost", "file:///a"],
  ["https://a.test", "https://"],
])("%s may not point to %s", (from, link) => expect(() => followLink(new URL(from), link)).toThrow("not safe"));

test.each([
  ["r.a.test", "", true],
  ["localhost", "", false],
  ["r.a.test", "*", false],
  ["r.a.test", "b.test, .A.test", false],
  ["ra.test", "a.test", true],
  ["a.test", "a.test:443", false],
  ["a.test:5000", "a.test:443", true],
  ["192.0.2.7", "192.0.2.0/24", false],
  ["192.0.2.7", "192.0.2.128/25,::/0,192.0.2.0/99", true],
])("%s with NO_PROXY=%s uses the proxy: %s", (host, NO_PROXY, used) => {
  const proxy = proxyFor(new URL(`https://${host}`), { https_proxy: "proxy.test:3128", NO_PROXY });
  expect(proxy?.href).toBe(used ? "http://proxy.test:3128/" : undefined);
});
