import fc from "fast-check";
import stringWidth from "string-width";
import { expect, test } from "vitest";
import { fit } from "./cells.ts";
import { InputDecoder } from "./input.ts";
import { SearchList, search } from "./search-list.ts";

const key = (name) => ({ type: "key", key: name });
const text = (typed) => ({ type: "text", text: typed });

const SENT = [
  ["\x1b[A", [key("up")]],
  ["\x1bOB", [key("down")]],
  ["\x1b[1;5F", [key("end")]],
  ["\x1b[3~", [key("delete")]],
  ["\r", [key("enter")]],
  ["\x18", [key("ctrl-x")]],
  ["я", [text("я")]],
  ["😀", [text("😀")]],
  ["\x1b[<0;300;7M", [{ type: "click", column: 299, row: 6 }]],
  ["\x1b[<0;300;7m", []],
  ["\x1b[<65;1;1M", [key("down")]],
  ["\x1b[200~one\r\x18two\n\x1b[201~", [text("one two")]],
  ["\x1b[I", []],
  ["\x1bx", []],
];

test("input means the same wherever its chunks are cut", () => {
  const property = fc.property(fc.array(fc.constantFrom(...SENT)), fc.integer({ min: 1, max: 9 }), (parts, size) => {
    const characters = [...parts.map(([sent]) => sent).join("")];
    const decoder = new InputDecoder();
    const inputs = [];
    while (characters.length > 0) inputs.push(...decoder.add(characters.splice(0, size).join("")));
    expect(inputs).toEqual(parts.flatMap(([, meant]) => meant));
  });
  fc.assert(property, { seed: 1 });
});

test("Escape is a key only once nothing has followed it", () => {
  const decoder = new InputDecoder();
  expect([decoder.add("\x1b"), decoder.flush(), decoder.flush()]).toEqual([[], [key("escape")], []]);
});

test("any text fits its cells exactly, with nothing that a terminal acts on", () => {
  const part = fc.constantFrom(..."a 日é\t\n\r\x07\x9b\u202e😀", "e\u0301", "\x1b[2J", "\x1b]0;title\x07", "👩‍💻");
  const side = fc.constantFrom("start", "end");
  const property = fc.property(fc.array(part), fc.nat(12), side, (parts, width, cut) => {
    const fitted = fit(parts.join(""), width, cut);
    expect(stringWidth(fitted)).toBe(width);
    expect(fitted).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect([fit("日本語です", 6), fit("/a/b/cdef", 5, "start")]).toEqual(["日本… ", "…cdef"]);
});

test("a search ignores case and accents, and takes scattered letters only if nothing else fits", () => {
  const names = ["Café api", "cart-app", "Проект"];
  const found = (query) => search(names, query, (name) => [name]);
  expect([found("api CAFE"), found("ca"), found("cap"), found("проект"), found("zz")]).toEqual([
    ["Café api"],
    ["Café api", "cart-app"],
    ["Café api", "cart-app"],
    ["Проект"],
    [],
  ]);
  expect(found("api")).toEqual(["Café api"]);
});

test("the window follows the selection, and a click counts from its top", () => {
  const list = new SearchList([..."abcdef"], (letter) => [letter]);
  list.window(2);
  list.handle(key("page-down"));
  expect([list.selected, list.window(2), list.click(0), list.click(2)]).toEqual(["c", ["b", "c"], "b", undefined]);
  list.replace([..."xyab"], (letter) => letter === "b");
  expect([list.selected, list.window(2)]).toEqual(["b", ["a", "b"]]);
  list.handle(text("q"));
  expect(list.selected).toBeUndefined();
  list.handle(key("backspace"));
  expect(list.selected).toBe("x");
});
