import fc from "fast-check";
import { expect, test } from "vitest";
import { load, service } from "../../../test/compose/load-fixture.ts";
import { composeConfigYaml } from "./config.ts";

test("!reset clears the ports of every service that asks", () => {
  const { a, b } = load({
    "compose.yaml": service("ports: [80]", "  b: {image: x, ports: [81]}"),
    "compose.override.yaml": "services: {a: {ports: !reset []}, b: {ports: !reset []}}",
  }).config.services;
  expect([a.ports, b.ports]).toEqual([undefined, undefined]);
});

test("extends and merging together do not double a port", () => {
  const files = {
    "a.yml": service('ports: ["9100:80"]'),
    "b.yml": "services: {a: {extends: {file: a.yml, service: a}}}",
  };
  expect(load(files, { files: ["/checkout/a.yml", "/checkout/b.yml"] }).config.services.a.ports).toHaveLength(1);
});

test("a service that extends another keeps its dependencies", () => {
  const text = "services: {base: {image: alpine}, db: {image: redis}, api: {extends: base, depends_on: [db]}}";
  const { services } = load(text, { services: ["api"] }).stack();
  expect([Object.keys(services), Object.keys(services.api.dependsOn)]).toEqual([["db", "api"], ["db"]]);
});

test("a project included twice is there once, and the including file may add to it", () => {
  const { a } = load({
    "compose.yaml": "include: [one, two]\nservices: {a: {user: u}}",
    one: "include: [shared]",
    two: "include: [shared]",
    shared: service("post_start: [{command: x}]"),
  }).config.services;
  expect(a).toMatchObject({ user: "u", post_start: [{ command: ["x"] }] });
});

const word = fc.constantFrom("a", "b", "no", "010", "22:22", "1_0", "x y", "$$v");
const few = (item) => fc.array(item, { maxLength: 3 });
const name = fc.constantFrom("A", "B", "C");
const port = fc.integer({ min: 80, max: 82 });
const layer = fc.record(
  {
    user: word,
    command: few(word),
    environment: fc.oneof(fc.dictionary(name, word), few(fc.tuple(name, word).map((pair) => pair.join("=")))),
    ports: few(
      fc.oneof(
        port,
        port.map((n) => `90:${n}`),
        fc.record({ target: port, published: fc.constant(90) }),
      ),
    ),
    volumes: few(fc.tuple(name, name).map(([from, to]) => `./${from}:/${to}`)),
    dns: fc.oneof(word, few(word)),
    healthcheck: fc.record({ test: word, retries: fc.nat(2), interval: fc.constant("90s") }, { requiredKeys: [] }),
    ulimits: fc.record({ nofile: fc.oneof(fc.nat(2), fc.constant({ soft: 1, hard: 2 })) }),
  },
  { requiredKeys: [] },
);
const check = (...parts) => fc.assert(fc.property(...parts), { seed: 3, numRuns: 100 });
const document = (keys) => `---\n${JSON.stringify({ services: { a: { image: "x", ...keys } } })}\n`;
const merged = (...layers) => load(layers.map(document).join("")).config;

test("merging a file twice changes nothing more", () => {
  check(layer, layer, (a, b) => void expect(merged(a, b, b)).toEqual(merged(a, b)));
});

test("the printed project loads as itself, and merging is associative", () => {
  const printed = (...layers) => `---\n${composeConfigYaml(load(layers.map(document).join("")).project)}`;
  check(layer, layer, layer, (a, b, c) => {
    expect(load(printed(a, b, c)).config).toEqual(merged(a, b, c));
    expect(load(document(a) + printed(b, c)).config).toEqual(merged(a, b, c));
  });
});

test("extends merges as a later file does", () => {
  check(layer, layer, (a, b) => {
    const text = JSON.stringify({ services: { base: { image: "x", ...a }, a: { extends: "base", ...b } } });
    expect(load(text).config.services.a).toEqual(merged(a, b).services.a);
  });
});

test("!override and !reset forget all that came before", () => {
  check(layer, layer, (a, b) => {
    const tagged = (tag) =>
      `---\n${service(
        Object.entries(b)
          .map(([key, value]) => `${key}: ${tag} ${JSON.stringify(value)}`)
          .join("\n"),
      )}`;
    const untouched = Object.fromEntries(Object.entries(a).filter(([key]) => !(key in b)));
    expect(load(document(a) + tagged("!override")).config).toEqual(merged({ ...a, ...b }));
    expect(load(document(a) + tagged("!reset")).config).toEqual(merged(untouched));
  });
});
