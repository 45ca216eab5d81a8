import { expect, test } from "vitest";
import { hostOf } from "./http-host.ts";

const read = (text) => hostOf(Buffer.from(text, "latin1"));

test("a request gives its host wherever it is cut, and never a part of it", () => {
  const request = "GET /a?b=c HTTP/1.1\r\nX-Host: no\r\nHOST:  fix.app.localhost:3000 \r\nAccept: */*\r\n\r\n";
  const whole = request.indexOf("Accept");
  for (let length = "GET /".length; length <= request.length; length++) {
    expect(read(request.slice(0, length)), `${length}`).toEqual(
      length < whole ? undefined : { host: "fix.app.localhost:3000" },
    );
  }
});

test.for([
  "POST / HTTP/1.0\r\nA: b\r\n\r\nHost: body.app.localhost\r\n",
  "GET key\r\n",
  "GET /key\r\n",
  "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
  "\x16\x03\x01",
  "x",
  `GET /${"a".repeat(70_000)}`,
])("what names no host is passed on at once: %#", (text) => {
  expect(read(text)).toEqual({});
});
