import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { BUSYBOX } from "../support/engines.ts";
import { eventually, newUser } from "../support/project.ts";
import { page, serveText, somePort } from "./support.ts";

test("berths that want one port are told apart by name, and give way to an engine", async () => {
  const user = newUser();
  const [web, echo] = [somePort(), somePort() + 12];
  const greeter = somePort() + 6;
  const postStartCommand = [
    serveText("$WHO", web),
    `nc -ll -p ${echo} -e sh -c 'read line; echo $WHO; exec cat' >/dev/null 2>&1 &\ntrue`,
    `nc -ll -p ${greeter} -e echo $WHO speaks first >/dev/null 2>&1 &\ntrue`,
  ].join("; ");
  const app = user.project({ config: { image: BUSYBOX, forwardPorts: [web, echo, greeter], postStartCommand } });
  await app.ok("up", "--name", "one", "-e", "WHO=one");
  const two = await app.json("up", "--name", "two", "-e", "WHO=two");
  const get = async (host) => (await user.command(["curl", "-s", `http://${host}:${web}/`])).stdout.trim();

  const moved = two.forwards.find(({ port }) => port === web);
  expect(moved.namedUrl).toBe(`http://two.app.localhost:${web}`);
  const hosts = ["one.app.localhost", "two.app.localhost", "api.TWO.app.localhost", "localhost", "api.app.localhost"];
  expect(await Promise.all(hosts.map(get))).toEqual(["one", "two", "two", "one", "one"]);
  expect(await page(moved.hostPort)).toBe("two");

  // As a browser does: connected well before the request, which then becomes a stream both ways.
  const socket = connect(echo, "127.0.0.1");
  await once(socket, "connect");
  await sleep(500);
  socket.write(`GET /ws HTTP/1.1\r\nHost: two.app.localhost:${echo}\r\nUpgrade: websocket\r\n\r\n`);
  let heard = "";
  socket.on("data", (chunk) => (heard += chunk));
  await eventually(() => heard).toMatch(/^two\n.*websocket/s);
  socket.write("a frame");
  await eventually(() => heard).toMatch(/a frame$/);
  socket.destroy();
  expect(await text(connect(greeter, "127.0.0.1"))).toBe("one speaks first\n");

  await app.ok("stop", "two");
  expect(await get("two.app.localhost")).toContain("not serving this port");

  const other = user.project({ config: { image: BUSYBOX, appPort: web } }, "other");
  expect((await other.ok("up")).stderr).toContain(`Port ${web} is published now, and no longer leads to one.app`);
  const { hostPort } = (await app.json("status", "one")).forwards.find(({ port }) => port === web);
  expect([hostPort === web, await page(hostPort)]).toEqual([false, "one"]);
});
