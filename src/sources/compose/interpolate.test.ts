import fc from "fast-check";
import { expect, test } from "vitest";
import { BerthError } from "../../errors.ts";
import { interpolate } from "./interpolate.ts";

const origin = { kind: "file", name: "/f", line: 3, column: 5 };
const expand = (text, env = { A: "a", E: "" }, warn = () => {}) =>
  interpolate(text, { lookup: (name) => new Map(Object.entries(env)).get(name), warn }, origin);
const check = (property) => fc.assert(property, { seed: 3, numRuns: 500 });
const tricky = fc.string({ unit: fc.constantFrom(..."${}:-+?AEU \n") });

test.each([
  ["$A/${A}b/$$A/$$$A/$ $1 $(x) $", "a/ab/$A/$a/$ $1 $(x) $"],
  ["${A:-x}|${E:-x}|${U:-x}|${A-x}|${E-x}|${U-x}", "a|x|x|a||x"],
  ["${A:+x}|${E:+x}|${U:+x}|${A+x}|${E+x}|${U+x}", "x|||x|x|"],
  ["${A:?x}|${E?x}|${A:-${U:?unused}}", "a||a"],
  ["${U:-${E:-${A}}-redis://h:1?x}", "a-redis://h:1?x"],
  ["${U:-{{.Name}}} ${A:-{b}} ${U:-{}", "{{.Name}} a {"],
])("expands %s", (text, expected) => expect(expand(text)).toBe(expected));

test("a brace after a default is not swallowed", () => {
  expect(expand('{"n": ${N:-1}}')).toBe('{"n": 1}');
  expect(expand('{"n": ${N:-1}}', { N: "7" })).toBe('{"n": 7}');
});

test.each([
  ["${U?set $A}", "U needs a value: set a"],
  ["${E:?}", "E needs a value"],
  ["${A", "not closed"],
  ["${A:=x}", "Cannot interpolate"],
  ["${U:-".repeat(200) + "}".repeat(200), "nested"],
])("refuses bad template %#", (text, message) => {
  expect(() => expand(text)).toThrow(expect.objectContaining({ message: expect.stringContaining(message), line: 3 }));
});

test("warns only of an unset variable that has no default", () => {
  const warnings = [];
  expand("$U $E ${V:-x} ${W+x}", undefined, (warning) => warnings.push(warning));
  expect(warnings).toMatchObject([{ message: expect.stringContaining("U is not set"), origin }]);
});

test("doubling each $ protects any text", () => {
  check(fc.property(tricky, (text) => expand(text.split("$").join("$$")) === text));
});

test("a variable's value is never expanded again", () => {
  check(fc.property(tricky, (value) => expand("${U:-<${V}>}$V", { V: value }) === `<${value}>${value}`));
});

test("a tree of operators means what its parts mean", () => {
  const env = { A: "a}$E", E: "" };
  const { template } = fc.letrec((tie) => ({
    part: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(["x:-", "x:-"], ["$$", "$"], ["{y}", "{y}"], ["${A}", env.A]),
      fc
        .tuple(fc.constantFrom("A", "E", "U"), fc.constantFrom("-", ":-", "+", ":+"), tie("template"))
        .map(([name, operator, [text, meaning]]) => {
          const results = {
            "-": env[name] ?? meaning,
            ":-": env[name] || meaning,
            "+": name in env ? meaning : "",
            ":+": env[name] ? meaning : "",
          };
          return [`\${${name}${operator}${text}}`, results[operator]];
        }),
    ),
    template: fc
      .array(tie("part"), { maxLength: 3 })
      .map((parts) => [0, 1].map((side) => parts.map((part) => part[side]).join(""))),
  }));
  check(fc.property(template, ([text, meaning]) => expand(text, env) === meaning));
});

test("any text expands or gives a located error", () => {
  check(
    fc.property(tricky, (text) => {
      try {
        return typeof expand(text) === "string";
      } catch (error) {
        return error instanceof BerthError && error.line === 3;
      }
    }),
  );
});
