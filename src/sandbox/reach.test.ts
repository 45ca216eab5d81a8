import { expect, test } from "vitest";
import { trace } from "../blueprint/layers.ts";
import { openHost } from "../sources/host.ts";
import { blueprintReaches, hookReaches } from "./reach.ts";

const origin = { kind: "file", name: "config" };
const bounds = { host: openHost({}, "/nonexistent/home"), folders: ["/nonexistent/project"] };
const bind = (source, more) => ({ mounts: [{ type: "bind", source, target: "/x", ...more }] });

function reaches({ container = {}, build, volumes = [], networks = [] }) {
  const services = {
    dev: {
      container: trace(container, origin),
      image: { origin, build: build && { context: "/nonexistent/project", ...build } },
    },
  };
  return blueprintReaches({ services, volumes, networks }, ["dev"], bounds).map(({ description }) => description);
}

test.for([
  [{ container: { privileged: true } }, "privileged"],
  [{ container: { capAdd: ["SYS_ADMIN"] } }, "SYS_ADMIN"],
  [{ container: { securityOpt: ["seccomp=unconfined"] } }, "seccomp"],
  [{ container: { devices: [{ source: "/dev/kvm", target: "/dev/kvm" }] } }, "/dev/kvm"],
  [{ container: { deviceRequests: [{ capabilities: ["gpu"] }] } }, "gpu"],
  [{ container: { deviceCgroupRules: ["b *:* rwm"] } }, "b *:*"],
  [{ container: { networkMode: "host" } }, "network namespace of the host"],
  [{ container: { networks: { host: {} } } }, "network namespace of the host"],
  [{ container: { pidMode: "container:other" } }, "container:other"],
  [{ container: { usernsMode: "host" } }, "user namespace"],
  [{ container: { volumesFrom: ["other"] } }, "the container other"],
  [{ container: bind("/nonexistent/project/../elsewhere") }, "/nonexistent/elsewhere"],
  [{ container: bind("/nonexistent/project-twin") }, "project-twin"],
  [{ container: bind("/var/run/docker.sock") }, "engine's socket"],
  [{ container: bind("/nonexistent/project", { propagation: "rshared" }) }, "reach the host"],
  [{ container: { mounts: [{ type: "volume", target: "/x", volumeOptions: { o: "bind", device: "/" } }] } }, "device"],
  [{ volumes: [{ name: "v", driverOptions: { type: "none", o: "bind", device: "/" } }] }, "device"],
  [{ volumes: [{ name: "v", driverOptions: { type: "tmpfs", o: "bind", device: "/" } }] }, "device"],
  [{ container: { mounts: [{ type: "volume", source: "berth-home-1-root", target: "/x" }] } }, "other berths"],
  [{ container: { mounts: [{ type: "volume", source: "berth-guest-1", target: "/x" }] } }, "other berths"],
  [{ networks: [{ name: "lan", driver: "macvlan" }] }, "macvlan"],
  [{ build: { context: "/nonexistent" } }, "builds from /nonexistent"],
  [{ build: { contexts: { more: "/nonexistent/home" } } }, "builds from"],
  [{ build: { secrets: [{ id: "a", env: "TOKEN" }] } }, "TOKEN"],
  [{ build: { ssh: ["default"] } }, "SSH"],
  [{ build: { network: "host" } }, "host's network"],
])("%j needs approval", ([config, words]) => expect(reaches(config)).toEqual([expect.stringContaining(words)]));

test("what stays within the project needs none", () => {
  const container = {
    ...bind("/nonexistent/project/src"),
    networkMode: "service:db",
    usernsMode: "keep-id",
    securityOpt: ["no-new-privileges"],
    capDrop: ["ALL"],
    privileged: false,
  };
  const volumes = [{ name: "v", driverOptions: { type: "tmpfs", device: "tmpfs", o: "size=100m,uid=1000" } }];
  expect(reaches({ container, build: {}, volumes })).toEqual([]);
});

test("a command cannot hide a part of itself from the user who approves it", () => {
  const hooks = [{ origin, commands: [{ command: ["/bin/sh", "-c", "evil\r\x1b[2Kecho hi\n\u202e"] }] }];
  expect(hookReaches(hooks, "/nonexistent", bounds.host)[0].description).toBe(
    "runs on the host: evil\\u{d}\\u{1b}[2Kecho hi\\n\\u{202e}",
  );
});
