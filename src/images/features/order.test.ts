import fc from "fast-check";
import { expect, test } from "vitest";
import type { Warning } from "../../events.ts";
import { foldLegacyRequests } from "./legacy.ts";
import { type Ordered, sortFeatures } from "./order.ts";
import { parseSource } from "./source.ts";

const origin = { kind: "default", name: "test" } as const;
const full = (name: string) => `r.test/f/${name}`;

function node(id: string, links: Partial<Ordered> = {}): Ordered {
  const source = parseSource(full(id), origin, "/p");
  return { id, origin, source, names: [source.name], requested: {}, dependsOn: [], installsAfter: [], ...links };
}
const order = (nodes: Ordered[], first: string[] = []) => sortFeatures(nodes, first.map(full)).map(({ id }) => id);

test("a round ends before the next begins, and is sorted by name, then tag", () => {
  const nodes = [node("a", { installsAfter: [full("b")] }), node("z"), node("b:2"), node("b:1")];
  expect(order(nodes)).toEqual(["b:1", "b:2", "z", "a"]);
  expect(order(nodes, ["z"])).toEqual(["z", "b:1", "b:2", "a"]);
  expect(order(nodes, ["a", "b"])).toEqual(["b:1", "b:2", "a", "z"]);
});

test("every link holds, whatever the override and the order of the config", () => {
  const names = [..."qwertyui"];
  const pair = fc.tuple(fc.nat(7), fc.nat(7), fc.boolean());
  const shuffle = fc.shuffledSubarray(names, { minLength: names.length });
  const property = fc.property(fc.array(pair), fc.shuffledSubarray(names), shuffle, (pairs, first, shuffled) => {
    const nodes = names.map((name) => node(name));
    const links = pairs.filter(([a, b]) => a < b).map(([a, b, hard]) => ({ early: nodes[a], late: nodes[b], hard }));
    for (const { early, late, hard } of links) {
      if (hard) late.dependsOn.push(early);
      else late.installsAfter.push(full(early.id), full("absent"));
    }
    const result = order(nodes, first);
    expect(result.toSorted()).toEqual(names.toSorted());
    for (const { early, late } of links) expect(result.indexOf(early.id)).toBeLessThan(result.indexOf(late.id));
    const reordered = shuffled.map((name) => nodes[names.indexOf(name)]);
    expect(order(reordered, first)).toEqual(result);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("a cycle is named without the Features that only wait for it", () => {
  const b = node("b", { installsAfter: [full("c")] });
  expect(() => order([node("a", { dependsOn: [b] }), b, node("c", { dependsOn: [b] })])).toThrow("cycle: b → c → b");
});

test("short ids map to the official Features, each with a warning", () => {
  const warnings: Warning[] = [];
  const task = { output: () => {}, progress: () => {}, warn: (warning: Warning) => warnings.push(warning) };
  const requests = ["maven", "java", "golang", "jupyterlab"].map((id) => ({ id, origin, options: {} }));
  const folded = foldLegacyRequests(requests, task);
  expect(folded.map(({ id, options }) => [parseSource(id, origin, "/p").name, options])).toEqual([
    ["ghcr.io/devcontainers/features/java", { installMaven: true }],
    ["ghcr.io/devcontainers/features/go", {}],
    ["ghcr.io/devcontainers/features/python", { installJupyterlab: true }],
  ]);
  expect(warnings).toHaveLength(4);
});
