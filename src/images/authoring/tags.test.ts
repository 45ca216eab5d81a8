import fc from "fast-check";
import { maxSatisfying } from "semver";
import { expect, test } from "vitest";
import { tagsFor } from "./tags.ts";

test.each([
  ["1.2.3", [], ["1", "1.2", "1.2.3", "latest"]],
  ["1.2.3", ["1.2.3"], []],
  ["1.2.4", ["1.10.0", "1.2.3"], ["1.2", "1.2.4"]],
  ["1.2.3", ["10.0.0", "2", "latest", "nightly", "3.0.0-rc.1"], ["1", "1.2", "1.2.3"]],
  ["2.0.0-rc.1", ["1.0.0"], ["2.0.0-rc.1"]],
])("%s among %j takes %j", (version, published, tags) => {
  expect(tagsFor(version, published)).toEqual(tags);
});

test("in whatever order versions are published, each tag ends on the newest that it covers", () => {
  const part = fc.constantFrom(0, 1, 2, 10);
  const version = fc.tuple(part, part, part).map((parts) => parts.join("."));
  const property = fc.property(fc.array(version, { minLength: 1 }), (versions) => {
    const registry = new Map();
    for (const one of versions) for (const tag of tagsFor(one, [...registry.keys()])) registry.set(tag, one);
    for (const one of versions) {
      const [major, minor] = one.split(".");
      for (const tag of [`${major}`, `${major}.${minor}`, one, "latest"]) {
        expect(registry.get(tag)).toBe(maxSatisfying(versions, tag === "latest" ? "*" : tag));
      }
    }
  });
  fc.assert(property, { seed: 1 });
});
