import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { openHost } from "../host.ts";
import { openSource } from "../open.ts";
import { Value } from "../value.ts";
import { devcontainerId } from "./identity.ts";
import { substitute } from "./variables.ts";

const CONFIG = ".devcontainer/devcontainer.json";
const origin = { kind: "image", name: "base" };

function open(files, { env = {}, name = "app", inside = "" } = {}) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "berth-source-")));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name, path)), { recursive: true });
    const isData = typeof content !== "string" && !Buffer.isBuffer(content);
    writeFileSync(join(root, name, path), isData ? JSON.stringify(content, null, 2) : content);
  }
  const folder = join(root, name, inside);
  return Object.assign(openSource(folder, "default", { selection: {} }, openHost(env, "/nonexistent")), { folder });
}

const settingsOf = async (source, inherited) => (await source.blueprint(inherited)).services.dev.container.values;

test("devcontainerId is the one that other tools compute", () => {
  const labels = {
    "devcontainer.local_folder": "/home/u/proj",
    "devcontainer.config_file": "/home/u/proj/.devcontainer/devcontainer.json",
  };
  expect(devcontainerId(labels)).toBe("14ak8ob72e8kj9tspe40d7s4kp04qkoe2serr1g7b3oea7nffegl");
});

describe("variables", () => {
  const env = { SET: "value", EMPTY: "" };
  const variables = { localEnv: (name) => env[name], localWorkspaceFolder: "/a/b", containerWorkspaceFolder: "/w/c" };
  const fill = (text, more) => substitute(Value.from(text, origin), { ...variables, ...more }).string();

  test.for([
    ["${localEnv:SET} ${env:SET} [${localEnv:UNSET}]", "value value []"],
    ["${localEnv:UNSET:redis://cache:6379}", "redis://cache:6379"],
    ["[${localEnv:EMPTY:default}]", "[]"],
    ["${localEnv:UNSET:${localEnv:SET}/x}", "value/x"],
    ["${localWorkspaceFolderBasename} ${containerWorkspaceFolder} ${containerWorkspaceFolderBasename}", "b /w/c c"],
    [
      "${HOME} ${X:-${localWorkspaceFolder}} ${containerEnv:PATH} ${localEnv:OPEN",
      "${HOME} ${X:-/a/b} ${containerEnv:PATH} ${localEnv:OPEN",
    ],
  ])("%s", ([text, filled]) => expect(fill(text)).toBe(filled));

  test("the container's are filled once they are known", () => {
    expect(fill("${containerEnv:PATH}:${containerEnv:constructor:none}", { containerEnv: { PATH: "/bin" } })).toBe(
      "/bin:none",
    );
  });

  test("what a variable holds stays text", () => {
    const pieces = fc.array(fc.constantFrom("${localEnv:SET}", "${devcontainerId}", "$&", "}", "${", ":", "a"));
    fc.assert(
      fc.property(pieces, (held) => {
        expect(fill("<${localEnv:X}>", { localEnv: () => held.join("") })).toBe(`<${held.join("")}>`);
      }),
      { seed: 1 },
    );
  });
});

test("metadata merges by the spec's rules, with the config last", async () => {
  const inherited = [
    {
      init: true,
      capAdd: ["SYS_PTRACE"],
      mounts: ["source=a,target=/m"],
      remoteUser: "first",
      hostRequirements: { cpus: 8, memory: "1gb" },
      forwardPorts: [80],
      postCreateCommand: "image",
      portsAttributes: { 80: { label: "old", protocol: "https" } },
    },
    { id: "feature", entrypoint: "/start", capAdd: ["CAP_SYS_PTRACE", "NET_ADMIN"], postCreateCommand: ["feature"] },
  ].map((entry) => Value.from(entry, origin));
  const source = open({
    [CONFIG]: {
      image: "x",
      init: false,
      mounts: [{ type: "volume", source: "b", target: "/m" }],
      remoteUser: "last",
      hostRequirements: { cpus: 2, memory: "2gb" },
      forwardPorts: ["localhost:80", "db:5432"],
      postCreateCommand: { own: "config" },
      portsAttributes: { 80: { label: "new" } },
    },
  });
  const settings = await settingsOf(source, inherited);
  expect(settings).toMatchObject({ init: true, capAdd: ["SYS_PTRACE", "NET_ADMIN"] });
  expect(settings.mounts.filter(({ target }) => target === "/m")).toMatchObject([{ source: "b" }]);
  const session = source.session(inherited);
  expect(session.requirements).toEqual({ cpus: 8, memory: 2 * 2 ** 30 });
  expect(session.hooks.map(({ commands }) => commands[0].command.at(-1))).toEqual(["image", "feature", "config"]);
  expect(session.settings.values).toEqual({
    overrideCommand: true,
    remoteUser: "last",
    startupScripts: ["/start"],
    forwardPorts: [
      { host: "localhost", port: 80 },
      { host: "db", port: 5432 },
    ],
    portsAttributes: { 80: { label: "new" } },
  });
});

test("legacy keys are read, and a key without effect is reported", async () => {
  const source = open({
    ".devcontainer.json": {
      dockerFile: "docker/Dockerfile",
      context: ".",
      build: { args: { N: 1 }, cacheFrom: "cache", trget: "x" },
      extensions: ["a"],
      service: "web",
      remoteUsr: "x",
    },
  });
  expect((await source.blueprint()).services.dev.image.build).toMatchObject({
    dockerfile: join(source.folder, "docker/Dockerfile"),
    context: source.folder,
    args: { N: "1" },
    cacheFrom: ["cache"],
  });
  expect(source.document.customizations).toEqual({ vscode: { extensions: ["a"] } });
  expect(source.warnings.map(({ message }) => message.split('"')[1]).sort()).toEqual([
    "build.trget",
    "remoteUsr",
    "service",
  ]);
});

test("a folder inside a repository mounts the repository", async () => {
  const source = open({ ".git/HEAD": "", [`pkg/${CONFIG}`]: { image: "x" } }, { inside: "pkg" });
  expect(source.workspace.folder).toBe("/workspaces/app/pkg");
  expect((await settingsOf(source)).mounts).toEqual([
    { type: "bind", source: dirname(source.folder), target: "/workspaces/app" },
  ]);
});

test("a .git file that its repository does not vouch for mounts nothing", async () => {
  const source = open({
    ".git": "gitdir: ../other/.git/worktrees/app\n",
    "../other/.git/worktrees/app/gitdir": "/elsewhere/.git\n",
    [CONFIG]: { image: "x" },
  });
  expect((await settingsOf(source)).mounts).toHaveLength(1);
});

test("a comma or a quote in the project's path does not split a mount", async () => {
  const source = open(
    { [CONFIG]: { image: "x", workspaceMount: "source=${localWorkspaceFolder},target=/w,type=bind" } },
    { name: 'a, "b"' },
  );
  expect((await settingsOf(source)).mounts).toMatchObject([{ source: source.folder, target: "/w" }]);
});

test("a volume may be named for a folder whose name no volume could have", async () => {
  const source = "${localWorkspaceFolderBasename}-cache";
  const mounts = [`source=${source},target=/a,type=volume`, { source, target: "/b", type: "volume" }];
  const settings = await settingsOf(open({ [CONFIG]: { image: "x", mounts } }, { name: "my c++ app" }));
  expect(settings.mounts.slice(1)).toMatchObject([{ source: "my_c___app-cache" }, { source: "my_c___app-cache" }]);
});

test("a list as a Feature's option is joined with commas", async () => {
  const source = open({ [CONFIG]: { image: "x", features: { "./a": { packages: ["jq", "make"], on: true } } } });
  expect((await source.blueprint()).features.requests[0].options).toEqual({ packages: "jq,make", on: true });
});

describe("as editors save it", () => {
  const text = '// é\n{\n\t"image": "x",\n\t"containerEnv": { "A": "é" },\n}\n';
  test.for([
    ["a byte-order mark", Buffer.from(`\ufeff${text}`)],
    ["CRLF", Buffer.from(text.replaceAll("\n", "\r\n"))],
    ["UTF-16", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16, big-endian and unmarked", Buffer.from(text, "utf16le").swap16()],
  ])("%s", ([, bytes]) => expect(open({ [CONFIG]: bytes }).document).toEqual({ image: "x", containerEnv: { A: "é" } }));

  test("a legacy code page is named, with its position", () => {
    const error = expect.objectContaining({
      code: "config_invalid",
      line: 1,
      column: 4,
      hint: expect.stringContaining("UTF-8"),
    });
    expect(() => open({ [CONFIG]: Buffer.from(text, "latin1") })).toThrow(error);
  });
});

test("no value of any key gives anything but a result or an error with a position", async () => {
  const { CONFIG_KEYS } = await import("./keys.ts");
  const { devcontainerSource } = await import("./source.ts");
  const host = openHost({}, "/nonexistent");
  const keys = fc.constantFrom(...CONFIG_KEYS.filter((key) => key !== "dockerComposeFile"));
  await fc.assert(
    fc.asyncProperty(keys, fc.jsonValue({ maxDepth: 2 }), async (key, value) => {
      const document = Value.from({ image: "x", [key]: value }, { kind: "file", name: "config", line: 1, column: 1 });
      const read = async () =>
        devcontainerSource({
          document,
          hostFolder: "/nonexistent",
          identity: {},
          request: { selection: {} },
          host,
        }).blueprint();
      const outcome = await read().catch((error) => error);
      expect(outcome).toMatchObject(outcome instanceof Error ? { name: "BerthError", line: 1 } : { main: "dev" });
    }),
    { seed: 2, numRuns: 2000 },
  );
});
