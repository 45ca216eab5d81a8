import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, it } from "vitest";
import { originOf } from "../../blueprint/layers.ts";
import { openHost } from "../host.ts";
import { parseBuildOptions } from "./build-options.ts";
import { parseRunArgs } from "./run-args.ts";
import { DOCKER_RUN } from "./run-flags.ts";

const folder = mkdtempSync(join(tmpdir(), "berth-flags-"));
afterAll(() => rmSync(folder, { recursive: true }));
writeFileSync(join(folder, "vars"), '# note\n\n  A="1" $B \nTOKEN\nUNSET\nC=file\n');
writeFileSync(join(folder, "shell-vars"), "A=1\nexport KEY=hidden\n");
writeFileSync(join(folder, "seccomp.json"), '{\n  "note": "a \\" b",\n  "value": 18446744073709551615\n}\n');

const context = { host: openHost({ TOKEN: "t" }, "/home/me"), folder };
/** Each argument stands on a line of its own. */
const located = (words) =>
  (Array.isArray(words) ? words : words.split(" ")).map((text, index) => ({
    text,
    origin: { kind: "file", name: "devcontainer.json", line: index + 1 },
  }));
const run = (words) => parseRunArgs(located(words), context);
const build = (words) => parseBuildOptions(located(words), context);

describe("parseRunArgs", () => {
  it.each([
    [
      "--env=A=b -e C=d -eE=f -e=G=h -iteI=j",
      { env: { A: "b", C: "d", E: "f", G: "h", I: "j" }, openStdin: true, tty: true },
    ],
    ["-e TOKEN -e UNSET -e EMPTY=", { env: { TOKEN: "t", EMPTY: "" } }],
    ["-e C=flag --env-file vars", { env: { A: '"1" $B ', TOKEN: "t", C: "flag" } }],
    ["--label-file vars -l bare", { labels: { A: '"1" $B ', C: "file", bare: "" } }],
    ["--init --privileged --init=false -t=0", { init: false, privileged: true, tty: false }],
    ["-m 1g --memory-swap -1 --cpus .5 -m2g", { memory: 2 ** 31, memorySwap: -1, cpus: 0.5 }],
    [
      "--cap-add cap_sys_ptrace --cap-add=SYS_PTRACE,net_raw --cap-drop all",
      { capAdd: ["SYS_PTRACE", "NET_RAW"], capDrop: ["ALL"] },
    ],
    [
      "--security-opt label:type:a_t --security-opt no-new-privileges --security-opt seccomp:unconfined",
      { securityOpt: ["label=type:a_t", "no-new-privileges=true", "seccomp=unconfined"] },
    ],
    [
      "--security-opt seccomp=seccomp.json",
      { securityOpt: ['seccomp={"note":"a \\" b","value":18446744073709551615}'] },
    ],
    ["--net host --network=host", { networkMode: "host" }],
    ["--network default --name= --user=", {}],
    ["--network slirp4netns:allow_host_loopback=true", { networkMode: "slirp4netns:allow_host_loopback=true" }],
    [
      "--ip 10.0.0.2 --net-alias a --network one --network name=two,alias=c,alias=d --network-alias b",
      { networks: { one: { ipv4: "10.0.0.2", aliases: ["a", "b"] }, two: { aliases: ["c", "d"] } } },
    ],
    [
      "--health-cmd true --health-interval 1m --health-retries 2",
      { healthcheck: { test: ["CMD-SHELL", "true"], intervalMs: 60_000, retries: 2 } },
    ],
    [
      "--ulimit nofile=10:20 --ulimit memlock=-1",
      { ulimits: { nofile: { soft: 10, hard: 20 }, memlock: { soft: -1, hard: -1 } } },
    ],
    ["--device-read-bps /dev/sda:1mb", { blockLimits: [{ path: "/dev/sda", kind: "readBps", value: 2 ** 20 }] }],
    [
      "--userns=keep-id:uid=1000 --group-add keep-groups --device nvidia.com/gpu=all",
      {
        usernsMode: "keep-id:uid=1000",
        groups: ["keep-groups"],
        deviceRequests: [{ driver: "cdi", ids: ["nvidia.com/gpu=all"], capabilities: [] }],
      },
    ],
    ["-dq -a stdout --sig-proxy=false --detach-keys ctrl-x", {}],
  ])("translates %s", (words, settings) => {
    const { container, warnings } = run(words);
    expect(container.values).toEqual(settings);
    expect(warnings).toEqual([]);
  });

  it("keeps what concerns the image apart", () => {
    expect(run("--platform x86_64 --pull always")).toEqual({
      container: { values: {}, origins: {} },
      platform: "linux/amd64",
      pull: "always",
      warnings: [],
    });
  });

  it("traces each value to its own argument", () => {
    const { container } = run("--cap-add=A --cap-add B --privileged -v /a:/b --network=one");
    const lines = [["capAdd", "A"], ["capAdd", "B"], ["privileged"], ["mounts", { target: "/b" }], ["networks", "one"]];
    expect(lines.map(([key, item]) => originOf(container, key, item).line)).toEqual([1, 3, 4, 6, 7]);
  });

  it("warns of what has no effect", () => {
    expect(run("--kernel-memory 1g -v /a:/b -v /a:/b --tmpfs /b").warnings).toMatchObject([
      { message: expect.stringContaining("--kernel-memory"), origin: { line: 1 } },
      { message: expect.stringContaining("earlier one on /b"), origin: { line: 8 } },
    ]);
  });

  it.each([
    ["-i --privleged", 2, /flag "--privleged".*Did you mean "--privileged"/],
    ["-iX", 1, /flag "-X"/],
    ["-privileged", 1, /two dashes/],
    [["--name foo"], 1, /Split it in two: "--name", "foo"/],
    [["-e A=b"], 1, /Split it in two: "-e", "A=b"/],
    [["-i", ""], 2, /empty/],
    ["--init true", 2, /"true" is not a flag/],
    ["-i --name", 2, /needs a value/],
    ["-m lots", 2, /not a size/],
    ["--pid hots", 2, /Use one of: host/],
    ["--network host --network one", 4, /exclude each other/],
    ["--ip 10.0.0.2", 2, /needs a named network/],
    ["--health-cmd true --no-healthcheck", 3, /exclude each other/],
    ["--rm --restart always", 3, /exclude each other/],
    ["--ulimit nofile=2:1", 2, /above the hard one/],
    ["--security-opt seccomp=vars", 2, /not JSON/],
    ["--cidfile id", 1, /--cidfile is not supported: the docker client/, "unsupported"],
    ["--cpu-count=2", 1, /Windows/, "unsupported"],
    ["--env-file gone", 2, /gone does not exist/, "config_missing"],
  ])("refuses %j", (words, line, text, code = "config_invalid") => {
    expect.assertions(2);
    try {
      run(words);
    } catch (error) {
      expect(error).toMatchObject({ code, line });
      expect(`${error.message} ${error.hint}`).toMatch(text);
    }
  });

  it("points into an env file without quoting it", () => {
    const expected = { file: join(folder, "shell-vars"), line: 2, message: expect.not.stringContaining("hidden") };
    expect(() => run("--env-file shell-vars")).toThrow(expect.objectContaining(expected));
  });

  it("keeps any variable, in every spelling", () => {
    const name = fc.oneof(fc.stringMatching(/^[A-Z_]\w*$/), fc.constantFrom("__proto__", "constructor"));
    const property = fc.property(name, fc.string(), (key, value) => {
      const pair = `${key}=${value}`;
      for (const words of [["-e", pair], [`-e${pair}`], [`--env=${pair}`]]) {
        expect(Object.entries(run(words).container.values.env)).toEqual([[key, value]]);
      }
    });
    fc.assert(property, { seed: 2 });
  });
});

describe("parseBuildOptions", () => {
  it("translates flags, with absolute paths", () => {
    const words =
      "--pull --no-cache=false --network host --build-arg TOKEN --build-arg A=b -t one --add-host a=192.0.2.1 " +
      "--secret id=a,src=key --secret id=TOKEN --secret type=env,id=b,src=B --ssh default --ssh k=~/key " +
      "--build-context lib=lib --build-context base=docker-image://x --cache-to type=local,dest=cache " +
      "--platform linux/arm64 --progress plain --provenance=false --memory 1g";
    expect(build(words)).toEqual({
      build: {
        pull: true,
        noCache: false,
        network: "host",
        args: { TOKEN: "t", A: "b" },
        tags: ["one"],
        extraHosts: ["a:192.0.2.1"],
        secrets: [
          { id: "a", file: join(folder, "key") },
          { id: "TOKEN", env: "TOKEN" },
          { id: "b", env: "B" },
        ],
        ssh: ["default", "k=/home/me/key"],
        contexts: { lib: join(folder, "lib"), base: "docker-image://x" },
        cacheTo: [`type=local,dest=${join(folder, "cache")}`],
      },
      platform: "linux/arm64",
      warnings: [expect.objectContaining({ message: "--memory has no effect: BuildKit ignores it" })],
    });
  });

  it.each([
    ["--push", /--push is not supported/],
    ["--sbom=true", /--sbom is not supported/],
    ["--privileged", /Unknown docker build flag/],
    ["--platform linux/amd64,linux/arm64", /not a platform/],
    ["--secret src=key", /has no id/],
  ])("refuses %s", (words, text) => expect(() => build(words)).toThrow(text));
});

it.each([
  ["docker run", run, [...Object.keys(DOCKER_RUN.flags), ...Object.keys(DOCKER_RUN.aliases)]],
  ["docker build", build, ["--secret", "--ssh", "--build-context", "--cache-from", "--build-arg", "--add-host", "-f"]],
])("%s flags fail only with a located error", (_name, parse, flags) => {
  const value = fc.oneof(fc.string(), fc.constantFrom("1", "/a", "a=b", "host", "__proto__", "id=\0", "vars"));
  const property = fc.property(fc.array(fc.tuple(fc.constantFrom(...flags), value), { maxLength: 3 }), (pairs) => {
    try {
      parse(pairs.flat());
    } catch (error) {
      expect(error).toMatchObject({ name: "BerthError", line: expect.any(Number), hint: expect.any(String) });
    }
  });
  fc.assert(property, { seed: 2, numRuns: 2000 });
});
