import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Value } from "../../sources/value.ts";
import { envLines } from "../features/environment.ts";
import { expand, splitWords } from "./expand.ts";

const origin = { kind: "file", name: "/p/Dockerfile" } as const;
const variables: Record<string, string> = { A: "a.b.c-a.b", E: "" };
const read = (word: string) => expand(word, { origin, escape: "\\", lookup: (name) => variables[name] });

test("every operator gives what bash gives", () => {
  const name = fc.constantFrom("A", "E", "U");
  const pattern = fc.constantFrom("a", "b", "*.", ".*", "a?b", "?", "\\*", "x", "*");
  const { word } = fc.letrec<{ word: string }>((tie) => ({
    word: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("x", "'$A'", '"$A-"', "\\$A", "${A}", "$U."),
      fc.tuple(name, fc.constantFrom(":-", "-", ":+", "+"), tie("word")).map((parts) => `\${${parts.join("")}}`),
      fc.tuple(name, fc.constantFrom("#", "##", "%", "%%"), pattern).map((parts) => `\${${parts.join("")}}`),
      fc.tuple(fc.constantFrom("/", "//"), pattern).map((parts) => `\${A${parts.join("")}/r}`),
    ),
  }));
  const words = fc.sample(word, { seed: 1, numRuns: 500 });
  const input = words.map((each) => `v=${each}; printf '%s\\n' "$v"`).join("\n");
  const lines = execFileSync("bash", { input, env: variables, encoding: "utf8" }).split("\n");
  expect(words.map((each) => [each, read(each)])).toEqual(words.map((each, index) => [each, lines[index]]));
});

test("a Feature's variable is one word, which reads back unchanged", () => {
  const texts = fc.string({ unit: fc.constantFrom(..."a \t\"'\\#=`{}<é") });
  const property = fc.property(texts, (text) => {
    const [line = ""] = envLines(Value.from({ containerEnv: { V: `${text}\${containerEnv:A}` } }, origin));
    expect(splitWords(line, "\\").map(read)).toEqual(["ENV", `V=${text}${variables.A}`]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
