import ssh2 from "ssh2";
import { expect, test } from "vitest";
import { generateKey } from "./keys.ts";

test("no key is spoilt by a leading zero", () => {
  const keys = Array.from({ length: 1000 }, () => ssh2.utils.parseKey(generateKey()));
  expect(keys.filter((key) => key instanceof Error || key.getPublicSSH().length !== 51)).toEqual([]);
});
