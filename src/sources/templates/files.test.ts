import { expect, it } from "vitest";
import { fillOptions, textFile, without } from "./files.ts";

const fill = (path, content, text, authored = false) =>
  fillOptions(new Map([[path, textFile(content)]]), new Map([["x", { text, authored }]]))
    .get(path)
    .content.toString();

it("keeps a user's value inside its JSON string", () => {
  const text = 'a", "privileged": true, "б": "\\$&\n';
  expect(JSON.parse(fill("devcontainer.json", '{"a": "${templateOption: x }"}', text))).toEqual({ a: text });
});

it.each(["a\nRUN id", "$(id)", 'a"', "a;b", "a: b", "a #b"])("refuses %j for a Dockerfile", (text) => {
  expect(() => fill("Dockerfile", "FROM ${templateOption:x}", text)).toThrow("would be code");
});

it("takes plain values and the author's own anywhere", () => {
  expect(fill("Dockerfile", "FROM é:${templateOption:x}${templateOption:gone}", "3.12-slim")).toBe("FROM é:3.12-slim");
  expect(fill("a.sh", "${templateOption:x}", "$(date)", true)).toBe("$(date)");
});

it("leaves bytes that are no text alone", () => {
  const files = new Map([["logo", { content: Buffer.from([0xff, 0, 0xc3, 0x28]), mode: 0o755 }]]);
  expect(fillOptions(files, new Map())).toEqual(files);
});

it("omits files and whole folders", () => {
  const files = new Map(["a", "ab", ".github/x/y", ".githubby"].map((path) => [path, textFile("")]));
  expect([...without(files, ["./a", ".github/*"]).keys()]).toEqual(["ab", ".githubby"]);
});
