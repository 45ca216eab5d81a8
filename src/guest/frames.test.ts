import fc from "fast-check";
import { expect, test } from "vitest";
import { FrameDecoder, frameHeader, jsonFrame, MAX_MESSAGE_BYTES } from "./frames.ts";

const SEEDED = { seed: 4, numRuns: 300 };
const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
const frame = fc.oneof(
  fc.record({
    kind: fc.constantFrom("message", "failure"),
    value: fc.jsonValue({ stringUnit: "binary" }).map((value) => JSON.parse(JSON.stringify(value))),
  }),
  fc.record({ kind: fc.constantFrom("data", "stderr"), bytes: fc.uint8Array({ minLength: 1 }).map(Buffer.from) }),
  fc.constant({ kind: "end" }),
);

function encode({ kind, value, bytes = Buffer.alloc(0) }) {
  return value === undefined ? Buffer.concat([frameHeader(kind, bytes.length), bytes]) : jsonFrame(kind, value);
}

function* cutUp(bytes, sizes) {
  for (let offset = 0, index = 0; offset < bytes.length; offset += sizes[index++ % sizes.length]) {
    yield bytes.subarray(offset, offset + sizes[index % sizes.length]);
  }
}

/** Where one run of bytes ends and the next begins is not kept. */
const bytewise = (frames) =>
  frames.flatMap((one) => (one.bytes ? [...one.bytes].map((byte) => [one.kind, byte]) : [{ ...one }]));

function decode(chunks) {
  const decoder = new FrameDecoder();
  const frames = [];
  try {
    for (const chunk of chunks) for (const one of decoder.decode(chunk)) frames.push(one);
    return { frames: bytewise(frames) };
  } catch (error) {
    return { frames: bytewise(frames), failure: error.code ?? "unexpected" };
  }
}

test("frames come out as they went in, however they are cut up", () => {
  const property = fc.property(fc.array(frame), sizes, (frames, sizes) => {
    expect(decode(cutUp(Buffer.concat(frames.map(encode)), sizes))).toEqual({ frames: bytewise(frames) });
  });
  fc.assert(property, SEEDED);
});

test("a damaged stream gives the same frames and the same refusal, however it is cut up", () => {
  const damage = fc.tuple(fc.nat(), fc.nat(255));
  const property = fc.property(fc.array(frame, { minLength: 1 }), damage, sizes, (frames, [place, byte], sizes) => {
    const bytes = Buffer.concat(frames.map(encode));
    bytes[place % bytes.length] = byte;
    const whole = decode([bytes]);
    expect([undefined, "runtime_failed"]).toContain(whole.failure);
    expect(decode(cutUp(bytes, sizes))).toEqual(whole);
  });
  fc.assert(property, SEEDED);
});

test("a message that is too long is refused by its header, and never sent", () => {
  expect(decode([frameHeader("message", MAX_MESSAGE_BYTES + 1)]).failure).toBe("runtime_failed");
  expect(() => jsonFrame("message", "x".repeat(MAX_MESSAGE_BYTES))).toThrow(/too long/);
});
