import { expect, test } from "vitest";
import { copiesRoot, readDockerfile } from "./build-input.ts";

const read = (dockerfileText) => readDockerfile({ context: "/project", tag: "t", dockerfileText });

test.each([
  ["# syntax=docker/dockerfile:1\nFROM a", "docker/dockerfile:1"],
  ["\uFEFF#escape=`\r\n# SYNTAX = a/b\r\nFROM a", "a/b"],
  ["FROM a\n# syntax=a/b", undefined],
  ["# a comment\n# syntax=a/b", undefined],
])("the frontend of %j is %s", (text, frontend) => {
  expect(read(text).frontend).toBe(frontend);
});

test.each([
  ["COPY . .", true],
  ['copy --chown=a ["./", "/b"]', true],
  ["ADD a \\\n  * /b/", true],
  ["COPY $FOLDER /b", true],
  ["COPY a .", false],
  ["COPY --from=other . .", false],
  ["RUN ls .", false],
])("%j copies the root: %s", (line, expected) => {
  expect(copiesRoot(read(`FROM a\n${line}\n`))).toBe(expected);
});
