import { expect, test } from "vitest";
import { load, service } from "../../../test/compose/load-fixture.ts";
import { originOf } from "../../blueprint/layers.ts";

const REST = `volumes: {data: , outside: {external: true}}
networks: {front: , back: {name: rear}}
secrets: {file: {file: key}, env: {environment: TOKEN}, gone: {file: gone}, unset: {environment: U}, swarm: {external: true}}
configs: {text: {content: "a $$b"}}`;

function translate(keys, others = "") {
  const files = {
    "compose.yaml": service(keys, `${others}\n${REST}`),
    key: "",
    "p.json": '{ "a": 1 }',
    ".env": "TOKEN=t",
  };
  const { stack, warnings } = load(files, { env: { EXPORTED: "e" } });
  return { ...stack(), warnings };
}

test.each([
  ["command: a 'b c'\nentrypoint: ''", { command: ["a", "b c"], entrypoint: [] }],
  ["environment: [A=$$b, TOKEN, UNSET]", { env: { A: "$b", TOKEN: "t" } }],
  [
    "user: u\ngroup_add: [5]\nworking_dir: /w\ninit: true\ntty: true\nstdin_open: true",
    { user: "u", groups: ["5"], workingDir: "/w", init: true, tty: true, openStdin: true },
  ],
  [
    "ports: ['[::1]:80-81:90/udp', 70]\nexpose: [1-2]",
    {
      ports: [
        { hostIp: "::1", hostPort: "80-81", containerPort: 90, protocol: "udp" },
        { containerPort: 70, protocol: "tcp" },
      ],
      exposedPorts: ["1/tcp", "2/tcp"],
    },
  ],
  [
    "volumes: [/anon, 'data:/d:nocopy', 'outside:/o', '../b/:/b:ro,Z,cached']",
    {
      mounts: [
        { type: "volume", target: "/anon" },
        { type: "volume", source: "checkout_data", target: "/d", noCopy: true },
        { type: "volume", source: "outside", target: "/o" },
        { type: "bind", source: "/b", target: "/b", readOnly: true, relabel: "private", createSource: true },
      ],
    },
  ],
  [
    "tmpfs: /t:exec\nvolumes: [{type: tmpfs, target: /u, tmpfs: {size: 1k, mode: 01777}}]",
    {
      mounts: [
        { type: "tmpfs", target: "/t", tmpfsOptions: ["exec"] },
        { type: "tmpfs", target: "/u", tmpfsOptions: ["size=1024", "mode=1777"] },
      ],
    },
  ],
  [
    "secrets: [file, {source: env, target: t, uid: '7', mode: 0400}]\nconfigs: [text]",
    {
      mounts: [{ type: "bind", source: "/checkout/key", target: "/run/secrets/file", readOnly: true }],
      files: [
        { target: "/text", content: "a $b", mode: 0o444, uid: 0, gid: 0 },
        { target: "/run/secrets/t", content: "t", mode: 0o400, uid: 7, gid: 0 },
      ],
    },
  ],
  [
    "healthcheck: {test: a b, interval: 1m1s, retries: 2}",
    { healthcheck: { test: ["CMD-SHELL", "a b"], intervalMs: 61_000, retries: 2 } },
  ],
  ["healthcheck: {disable: true}", { healthcheck: { test: ["NONE"] } }],
  [
    "mem_limit: 1k\ncpus: 0.5\nmemswap_limit: -1\nshm_size: 0\nulimits: {nofile: 9}",
    { memory: 1024, cpus: 0.5, memorySwap: -1, ulimits: { nofile: { soft: 9, hard: 9 } } },
  ],
  [
    "deploy: {resources: {limits: {cpus: '2', memory: 1k, pids: 5}, reservations: {memory: 1k, devices: [{capabilities: [gpu]}]}}}",
    {
      cpus: 2,
      memory: 1024,
      pidsLimit: 5,
      memoryReservation: 1024,
      deviceRequests: [{ count: -1, capabilities: ["gpu"] }],
    },
  ],
  [
    "restart: always\ndeploy: {restart_policy: {condition: on-failure, max_attempts: 3}}\nstop_grace_period: 1m",
    { restart: { policy: "on-failure", maxRetries: 3 }, stopTimeoutSeconds: 60 },
  ],
  [
    "cap_add: [cap_net_admin]\nsecurity_opt: ['seccomp:p.json']\ndevices: [/dev/a, x.com/gpu=0]",
    {
      capAdd: ["NET_ADMIN"],
      securityOpt: ['seccomp={"a":1}'],
      devices: [{ source: "/dev/a", target: "/dev/a", permissions: "rwm" }],
      deviceRequests: [{ driver: "cdi", ids: ["x.com/gpu=0"], capabilities: [] }],
    },
  ],
  [
    "extra_hosts: {h: '::1'}\nlogging: {driver: d, options: {a: 1}}\nblkio_config: {device_read_bps: [{path: /dev/a, rate: 1k}]}",
    {
      extraHosts: ["h:::1"],
      logDriver: "d",
      logOptions: { a: "1" },
      blockLimits: [{ path: "/dev/a", kind: "readBps", value: 1024 }],
    },
  ],
])("translates %j", (keys, expected) => {
  const { services, warnings } = translate(keys);
  const { name: _name, labels: _labels, networks: _networks, ...rest } = services.a.container.values;
  expect(rest).toStrictEqual(expected);
  expect(warnings).toEqual([]);
});

test("each key and item keeps its origin", () => {
  const { container } = translate("privileged: true\ncap_add:\n- A\n- B\nenvironment:\n  X: 1\n  Y: 2").services.a;
  const places = [["privileged"], ["capAdd", "A"], ["capAdd", "B"], ["env", "X"], ["env", "Y"]];
  expect(places.map((place) => originOf(container, ...place).line)).toEqual([4, 6, 7, 9, 10]);
});

test("builds are named, and their paths are absolute", () => {
  const build =
    "{context: app, dockerfile: ../D, args: [TOKEN, U], secrets: [{source: file, target: id}], privileged: true}";
  const { services } = translate(
    "pull_policy: never",
    `  Web: {build: ${build}, platform: linux/arm64}\n  git: {build: 'git@h:r'}`,
  );
  expect(services.a.image).toEqual({ reference: "x", pull: "never", origin: expect.anything() });
  expect(services.Web.image).toMatchObject({ reference: "checkout-web", platform: "linux/arm64" });
  expect(services.Web.image.build).toEqual({
    context: "/checkout/app",
    dockerfile: "/checkout/D",
    args: { TOKEN: "t" },
    secrets: [{ id: "id", file: "/checkout/key" }],
    entitlements: ["security.insecure"],
  });
  expect(services.git.image.build).toEqual({ context: "git@h:r", dockerfile: "Dockerfile" });
});

test("networks go by engine name and priority, and only those in use are declared", () => {
  const stack = translate("networks: {back: {aliases: [z]}, front: {priority: 1}}\nvolumes: ['outside:/o']");
  expect(Object.entries(stack.services.a.container.values.networks)).toEqual([
    ["checkout_front", { aliases: ["a"] }],
    ["rear", { aliases: ["a", "z"] }],
  ]);
  expect(stack.networks.map(({ name }) => name).sort()).toEqual(["checkout_front", "rear"]);
  expect(stack.volumes).toEqual([{ name: "outside", external: true, origin: expect.anything() }]);
});

test("shared namespaces and volumes stay by service, and imply a dependency", () => {
  const keys = "network_mode: service:b\npid: service:b\nvolumes_from: ['c:ro', 'container:z']";
  const { container, dependsOn } = translate(keys, "  b: {image: x}\n  c: {image: x}").services.a;
  expect(container.values).toMatchObject({
    networkMode: "service:b",
    pidMode: "service:b",
    volumesFrom: ["service:c:ro", "z"],
  });
  expect(container.values.networks).toBeUndefined();
  expect(Object.keys(dependsOn)).toEqual(["b", "c"]);
});

test("a link is an alias, unless the name would then mean two services", () => {
  const others = "  b: {image: x}\n  c: {image: x, links: ['d:db']}\n  d: {image: x}";
  const { a, b, c } = translate("links: ['b:db', 'b:cache']", others).services;
  expect(b.container.values.networks.checkout_default.aliases).toEqual(["b", "cache"]);
  expect([a.container.values.links, c.container.values.links]).toEqual([["checkout-b-1:db"], ["checkout-d-1:db"]]);
  expect(Object.keys(a.dependsOn)).toEqual(["b"]);
});

test("replicas are services, and dependents wait for all", () => {
  const keys = "depends_on: {web: {condition: service_healthy}, none: {condition: service_started}}";
  const scaled = (count) =>
    translate(keys, `  web: {image: x, scale: ${count}}\n  none: {image: x, deploy: {replicas: 0}}`).services;
  const services = scaled(2);
  expect(Object.values(services).map(({ container }) => container.values.name)).toEqual([
    "checkout-a-1",
    "checkout-web-1",
    "checkout-web-2",
  ]);
  expect(Object.keys(services.a.dependsOn)).toEqual(["web", "web#2"]);
  expect(services.a.dependsOn["web#2"]).toMatchObject({ condition: "healthy", required: true });
  expect(services.web.container.values).toEqual(scaled(1).web.container.values);
});

test("a service cannot take the labels of another project", () => {
  const { labels } = translate("labels: {com.docker.compose.project: other, own: x}").services.a.container.values;
  expect(labels).toMatchObject({ "com.docker.compose.project": "checkout", own: "x" });
});

test("hooks become commands", () => {
  const { a } = translate(
    "post_start: [{command: a b, user: root, environment: [TOKEN]}]\npre_stop: [{command: [c]}]",
  ).services;
  expect(a).toMatchObject({
    afterStart: [{ command: ["a", "b"], user: "root", env: { TOKEN: "t" } }],
    beforeStop: [{ command: ["c"] }],
  });
});

test.each([
  ["credential_spec: {file: x}", "unsupported", "credential_spec"],
  ["isolation: hyperv", "unsupported", "isolation"],
  ["provider: {type: x}", "unsupported", "provider"],
  ["use_api_socket: true", "unsupported", "use_api_socket"],
  ["pre_start: [{command: x}]", "unsupported", "pre_start"],
  ["networks: {front: {interface_name: x}}", "unsupported", "interface_name"],
  ["volumes: [{type: image, source: x, target: /x}]", "unsupported", "type image"],
  ["volumes: ['C:\\x:/x']", "unsupported", "Windows path"],
  ["build: {additional_contexts: {x: 'service:a'}}", "unsupported", "additional_contexts.x"],
  ["build: {secrets: [env]}", "unsupported", "secrets.env.environment"],
  ["secrets: [swarm]", "unsupported", "secrets.swarm.external"],
  ["secrets: [gone]", "config_missing", "/checkout/gone"],
  ["secrets: [unset]", "config_invalid", "variable U"],
  ["volumes: [./a:b]", "config_invalid", 'mounted on "b"'],
  ["tmpfs: /t\nvolumes: [/t]", "config_invalid", "one target"],
  ["container_name: -a", "config_invalid", "container name"],
  ["restart: sometimes", "config_invalid", "sometimes"],
  ["ipc: service:none", "config_invalid", "no container"],
  ["scale: 1000000000", "config_invalid", "above 1000"],
])("refuses %j", (keys, code, message) => {
  const error = { code, message: expect.stringContaining(message), line: expect.any(Number) };
  expect(() => translate(keys, "  none: {image: x, scale: 0}")).toThrow(expect.objectContaining(error));
});

test.each([
  ["deploy: {placement: {constraints: [x]}}", "deploy.placement"],
  ["deploy: {mode: global}", "deploy.mode"],
  ["deploy: {restart_policy: {delay: 1s}}", "restart_policy.delay"],
  ["develop: {watch: [{path: ., action: rebuild}]}", "develop"],
  ["secrets: [{source: file, mode: 0400}]", "secrets[0].mode"],
  ["volumes: ['/a:/a:r0']", "r0"],
  ["volumes: [{type: bind, source: '${U-}', target: /a}]", "so it means /checkout"],
  ["pull_policy: daily", "pull_policy"],
])("warns of %j", (keys, message) => {
  expect(translate(keys).warnings).toMatchObject([{ message: expect.stringContaining(message), origin: { line: 4 } }]);
});
