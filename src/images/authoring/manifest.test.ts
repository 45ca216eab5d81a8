import { expect, test } from "vitest";
import { parseJsonc } from "../../sources/jsonc.ts";
import { checkManifest } from "./manifest.ts";

/** The member under test stands on line 3. */
function check(member: string) {
  const warnings: unknown[] = [];
  const text = `{\n  "id": "a", "version": "1.0.0", "name": "A",\n  ${member}\n}`;
  checkManifest(parseJsonc(text, { kind: "file", name: "f.json" }), (warning) => warnings.push(warning));
  return warnings;
}

test.each([
  ['"id": "../up"', /letters and digits/, 3],
  ['"version": "1.0"', /such as 1.0.0/, 3],
  ['"version": "v1.0.0"', /such as 1.0.0/, 3],
  ['"version": "1.0.0+build"', /such as 1.0.0/, 3],
  ['"name": ""', /no "name"/, 3],
  ['"legacyIds": ["a/b"]', /letters and digits/, 17],
  ['"privileged": "yes"', /true or false/, 3],
  ['"postCreateCommand": 1', /postCreateCommand/, 3],
  ['"mounts": [{ "type": "bind" }]', /"target"/, 14],
  ['"options": { "x": { "type": "number" } }', /string, boolean/, 23],
  ['"options": { "a-b": { "type": "string" }, "a_b": { "type": "string" } }', /\$A_B/, 45],
  ['"dependsOn": { "./b": {} }', /local path/, 18],
])("refuses %s", (member, message, column) => {
  const error = { code: "config_invalid", file: "f.json", line: 3, column, message: expect.stringMatching(message) };
  expect(() => check(member)).toThrow(expect.objectContaining(error));
});

test("warns of a misspelt key and a doubtful default", () => {
  expect(check('"instalsAfter": []')).toMatchObject([{ hint: 'Did you mean "installsAfter"?' }]);
  expect(check('"options": { "x": { "type": "string", "enum": ["a"], "default": "b" } }')).toMatchObject([
    { message: expect.stringContaining('not in its "enum"'), origin: { line: 3 } },
  ]);
  expect(check('"options": { "x": { "type": "boolean", "default": false } }')).toEqual([]);
});
