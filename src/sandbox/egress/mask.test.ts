import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Mask } from "./mask.ts";

const KEY = "sk-sk-live/0123+abc";
const mask = new Mask([KEY]);

test("a value is masked however the stream is cut", async () => {
  const parts = fc.array(fc.constantFrom(KEY, "sk-", "s", " ", KEY.slice(0, -1)));
  const property = fc.asyncProperty(parts, fc.integer({ min: 1, max: 30 }), async (parts, size) => {
    const whole = parts.join("");
    const chunks = (whole.match(new RegExp(`.{1,${size}}`, "g")) ?? []).map((chunk) => Buffer.from(chunk));
    expect(await text(Readable.from(chunks).pipe(mask.stream()))).toBe(whole.replaceAll(KEY, "*".repeat(KEY.length)));
  });
  await fc.assert(property, { seed: 1 });
});

test("its usual encodings are masked", () => {
  expect(mask.text(encodeURIComponent(KEY))).toMatch(/^\*+$/);
  expect(mask.text(KEY.replace("/", "\\/"))).toMatch(/^\*+$/);
  for (const user of ["a:", "ab:", "abc:"]) expect(mask.text(btoa(user + KEY))).toMatch(/^\w{3,6}\*{24,}\w?=*$/);
});
