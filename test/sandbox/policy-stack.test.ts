import { cpSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { newAuthor } from "../branches/new-support.ts";
import { BUSYBOX, DEBIAN, docker20, docker26, podman } from "../support/engines.ts";
import { eventually } from "../support/project.ts";
import { hostServer, INTERFACES, NO_RIGHTS, RIGHTS } from "./policy-support.ts";

test("the PostgreSQL stack comes up, and its network has no way out", { timeout: 600_000 }, async () => {
  const user = newAuthor({ env: { EXAMPLE_IMAGE: DEBIAN } });
  const app = user.repository({ README: "" });
  cpSync(resolve(import.meta.dirname, "../../examples/compose"), app.folder, { recursive: true });
  app.commit();
  const { containerId, services } = await app.json("up", "--sandbox", "-e", "EXAMPLE_IMAGE");
  const script = `psql -qc "insert into notes values ('kept')"; psql -Atc 'select * from notes'; redis-cli -h cache ping`;
  expect(await app.in("sandbox", `${script}; ${RIGHTS}`)).toBe(`kept\nPONG\n1000 ${NO_RIGHTS}`);
  const handshake = "openssl s_client -connect proxy:443 </dev/null 2>/dev/null | grep ^subject; true";
  await eventually(() => app.in("sandbox", handshake)).toContain("localhost");

  const [{ NetworkSettings }] = JSON.parse(await user.docker("inspect", containerId));
  const [{ IPAM }] = JSON.parse(await user.docker("network", "inspect", Object.keys(NetworkSettings.Networks)[0]));
  // Where the lab's namespace would answer on the sandbox's own network.
  const bridge = IPAM.Config[0].Subnet.replace(/\d+\/\d+$/, (last) => Number.parseInt(last, 10) + 1);
  const server = await hostServer();
  const visit = `timeout 1 bash -c 'cat </dev/tcp/${bridge}/${server.port}' 2>/dev/null`;
  const routes = "awk '$2 == \"00000000\"' /proc/net/route; grep eth /proc/net/if_inet6";
  for (const { name, containerId: id } of services) {
    expect(await app.sh(`${visit}; ${routes}; true`, "sandbox", "--service", name)).toBe("");
    const [{ HostConfig }] = JSON.parse(await user.docker("inspect", id));
    expect(HostConfig).toMatchObject({ Dns: ["127.0.0.1"], SecurityOpt: ["no-new-privileges=true"] });
  }
  expect(server.visits).toBe(0);
});

const pair = (dev = {}) => ({
  config: { dockerComposeFile: "compose.yaml", service: "dev" },
  ".devcontainer/compose.yaml": {
    services: { dev: { image: BUSYBOX, command: "sleep 600", ...dev }, side: { image: BUSYBOX, command: "sleep 600" } },
  },
});

test("Podman, whose networks always reach the host, refuses a stack", async () => {
  const app = newAuthor({ engine: podman }).repository(pair());
  expect((await app.berth(["up", "--sandbox"])).stderr).toContain("podman cannot keep their network from the host");
});

test("on an engine that passes DNS queries on, they come back into the container", async () => {
  const app = newAuthor({ engine: docker20 }).repository(pair());
  await app.ok("up", "--sandbox");
  // Nothing listens on the container's port 53, so its count of datagrams for closed ports shows the arrivals.
  const arrivals = "awk '/^Udp: [0-9]/ { print $3 }' /proc/net/snmp";
  expect(await app.in("sandbox", `nslookup -type=a side >/dev/null && ${arrivals}`)).toBe("0");
  const after = await app.in("sandbox", `timeout 3 nslookup -type=a name.test >/dev/null 2>&1; ${arrivals}`);
  expect(Number(after)).toBeGreaterThan(0);
});

test.each([
  { engine: docker26, host: "side" },
  { engine: podman, host: "localhost" },
])("$engine.name: services that share one namespace need no network", async ({ engine, host }) => {
  const app = newAuthor({ engine }).repository(pair({ network_mode: "service:side" }));
  await app.ok("up", "--sandbox");
  const visit = `echo served >/tmp/page; httpd -p 8080 -h /tmp; wget -Y off -qO- http://${host}:8080/page`;
  expect(await app.in("sandbox", `${INTERFACES}; ${visit}`)).toBe("lo\nserved");
});
