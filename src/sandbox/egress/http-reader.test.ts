import { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { connect } from "node:tls";
import { expect, test } from "vitest";
import { createAuthority, Issuer } from "./authority.ts";
import { endTls } from "./end-tls.ts";
import { readHttp } from "./http-reader.ts";

test("what TLS has buffered is read before what arrives in the same tick, as from a guest", async () => {
  const authority = await createAuthority(["api.test"]);
  const context = await new Issuer(authority).contextFor("api.test");
  let held: Buffer[] | undefined;
  const near = new Duplex({ read() {}, write: (chunk, _encoding, done) => done(void far.push(chunk)) });
  const far = new Duplex({ read() {}, write: (chunk, _encoding, done) => done(void (held ?? near).push(chunk)) });
  const client = connect({ socket: far, servername: "api.test", ca: authority.certificate }).on("error", () => {});
  const secured = await endTls(near, "api.test", context);
  client.write("POST / HTTP/1.1\r\nContent-Length: 8\r\n\r\nthe ");
  await expect.poll(() => secured.read(0) ?? secured.readableLength).toBeGreaterThan(0);
  held = [];
  await new Promise((written) => client.write("body", written));

  const heard = new Promise((resolve, reject) =>
    readHttp(secured, { onRequest: async (request) => resolve(text(request)), onFault: reject, onIdle() {} }),
  );
  near.push(Buffer.concat(held));
  expect(await heard).toBe("the body");
  client.destroy();
});
