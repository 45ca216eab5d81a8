import { expect, test } from "vitest";
import { setVariables } from "./env-file.ts";

test.each([
  ["", "NAME=b\n"],
  ["URL=old", "URL=a\nNAME=b\n"],
  ["export URL = 'old' # why\r\nNAME=\r\n", "export URL = a # why\r\nNAME=b\r\n"],
  [
    'KEY="one\\"\nURL=inside\n"\n# URL=off\nMY_URL=x#y\n',
    'KEY="one\\"\nURL=inside\n"\n# URL=off\nMY_URL=x#y\nNAME=b\n',
  ],
  ["URL= # empty\n", "URL=a # empty\nNAME=b\n"],
  ["constructor=1\r\n", "constructor=1\r\nNAME=b\r\n"],
])("only the named values of %j change", (text, expected) => {
  expect(setVariables(text, { URL: "a" }, { NAME: "b" })).toBe(expected);
});
