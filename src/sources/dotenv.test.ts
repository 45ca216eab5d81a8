import { expect, test } from "vitest";
import { parseDotenv } from "./dotenv.ts";

const outer = { lookup: (name) => (name === "OUTER" ? "outer" : undefined), warn() {} };
const parse = (text) => parseDotenv(text, { kind: "file", name: "/.env" }, outer);

test.each([
  ["# note\n\n export A = b c  # note", { A: "b c" }],
  ["A=b#c\nB: 1\nC=\nD==\nexport=1", { A: "b#c", B: "1", C: "", D: "=", export: "1" }],
  [String.raw`A="x\n\$y \"\\ \q \0101 $OUTER" # note`, { A: 'x\n$y "\\ \\q A outer' }],
  [String.raw`A='$OUTER \n it\'s'`, { A: String.raw`$OUTER \n it's` }],
  ['A="one\ntwo"\nB=${A}!', { A: "one\ntwo", B: "one\ntwo!" }],
  ["OUTER=own\nA=$OUTER", { OUTER: "own", A: "outer" }],
  ["UNSET\nOUTER", { OUTER: "outer" }],
])("reads %j", (text, expected) => {
  expect(Object.fromEntries([...parse(text)].map(([name, value]) => [name, value.content]))).toEqual(expected);
});

test.each([
  ["A=1\nMY KEY=hunter2", 2, 4],
  ['A="1\n2"\nB="hunter2', 3, 1],
  ["=hunter2", 1, 1],
  [`A=hunter2\n${"A=$A$A\n".repeat(40)}`, 19, 1],
])("refuses bad line %# without showing its value", (text, line, column) => {
  const error = { line, column, message: expect.not.stringContaining("hunter2") };
  expect(() => parse(text)).toThrow(expect.objectContaining(error));
});
