import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, it } from "vitest";
import { substitute } from "../devcontainer/variables.ts";
import { openHost } from "../host.ts";
import { podfileDraft } from "./draft.ts";

function read(text) {
  const host = { ...openHost({}, "/home/me"), readText: () => text };
  const context = { host, folder: "/app", prefix: "p", featureNamespace: "r.test/f" };
  const { document, supplement } = podfileDraft("/app/podfile.yaml", context);
  const lone = { main: "dev", services: { dev: { container: { values: {}, origins: {} } } }, networks: [] };
  const config = substitute(document, { localEnv: () => "from the host" }).toJSON();
  return { config, ...supplement, blueprint: supplement.reshape(lone) };
}

const scriptOf = (hook) => hook.commands[0].command[2];

it("reads each field", () => {
  const { config, blueprint, hooks, warnings } = read(`
base: ubuntu:24.04
packages: [nodejs@22, python@3.10, git, redis@7, python3]
shell: /bin/zsh
env: { CI: true, VERSION: 1.10, MODE: 0755, EMPTY: }
resources: { cpus: 1.5, memory: 1g }
repos:
  - { url: example.com/us/api, branch: main }
dotfiles: { repo: "git@example.com:me/dots.git", install: ./install.sh }
services:
  - { name: db, image: "postgres:16", ports: [5432], env: { A: b }, volumes: ["data:/data", "./seed:/seed:ro"] }
extra_commands: [ldconfig]
on_create: make
on_start: echo hi
`);
  expect(warnings).toEqual([]);
  expect(config).toEqual({
    image: "ubuntu:24.04",
    mounts: ["type=volume,source=berth-repos-${devcontainerId},target=/workspace"],
    features: { "r.test/f/node:2": { version: "22" }, "r.test/f/python:1": { version: "3.10", installTools: false } },
    containerEnv: { CI: "true", VERSION: "1.10", MODE: "0755", EMPTY: "", SHELL: "/bin/zsh" },
    runArgs: ["--cpus=1.5", "--memory=1073741824"],
    forwardPorts: ["db:5432"],
  });
  expect(blueprint.imageSteps.map(({ name }) => name)).toEqual(["packages", "extra_commands", "/workspace"]);
  expect(blueprint.imageSteps[0].instructions[0]).toContain("install -y git 'redis=7*' python3;");
  expect(blueprint.services.db.container.values).toMatchObject({
    networks: { p: { aliases: ["db"] } },
    env: { A: "b" },
    mounts: [{ source: "p_data" }, { type: "bind", source: "/app/seed", readOnly: true }],
  });
  expect(hooks.map(({ stage, commands, mayFail }) => [stage, commands[0].name, mayFail ?? false])).toEqual([
    ["onCreateCommand", "shell", true],
    ["onCreateCommand", "dotfiles.repo", false],
    ["onCreateCommand", "dotfiles.install", true],
    ["updateContentCommand", "repos[0]", false],
    ["postCreateCommand", "on_create", true],
    ["postStartCommand", "on_start", true],
    ["postAttachCommand", "on_start", true],
  ]);
  expect(scriptOf(hooks[1])).toContain("-- git@example.com:me/dots.git ~/dotfiles");
  expect(scriptOf(hooks[3])).toContain("--single-branch '--branch=main' -- https://example.com/us/api /workspace/api");
});

it("keeps any text as text, in variables and in the image's commands", () => {
  const pieces = fc.constantFrom(..."\"'\\$`\n <>é#", "<<EOF", "${localEnv:HOME}", "${env}", "$(id)");
  const property = fc.property(fc.array(pieces), (parts) => {
    const text = parts.join("");
    const { config, blueprint } = read(
      JSON.stringify({ base: "x", env: { A: text }, extra_commands: ['printf %s "$A"'] }),
    );
    expect(config.containerEnv.A).toBe(text);
    const [, json] = /^RUN ([^\n<]*)$/.exec(blueprint.imageSteps[0].instructions[0]);
    const [program, ...args] = JSON.parse(json);
    expect(execFileSync(program, args, { encoding: "utf8" })).toBe(text);
  });
  fc.assert(property, { seed: 5, numRuns: 30 });
});

it("warns of a field that it does not know", () => {
  expect(read("base: x\npackges: [git]").warnings).toMatchObject([
    { hint: 'Did you mean "packages"?', origin: { line: 2 } },
  ]);
});

it.each([
  ["", "The file is empty"],
  ["shell: /bin/sh", 'has no "base"'],
  ["base: x\nshell: bash", "an absolute path"],
  ["base: x\npackages: git", "must be a list"],
  ["base: x\npackages: ['git; id']", "NAME@VERSION"],
  ["base: x\npackages: [--allow-downgrades]", "NAME@VERSION"],
  ["base: x\npackages: [nodejs@new]", "not a version of Node"],
  ["base: x\npackages: [node@18, nodejs@20]", "listed twice"],
  ["base: x\nresources: { memory: lots }", "not a size"],
  ["base: x\nrepos: [{ url: a/x }, { url: b/x.git }]", "Two repos go to /workspace/x"],
  ["base: x\nservices: [{ name: db }]", 'has no "image"'],
  ["base: x\nservices: [{ name: dev, image: y }]", "cannot be named"],
  ["base: x\nservices: [{ name: a, image: y }, { name: A, image: y }]", "Two services"],
  ["base: x\nservices: [{ name: a, image: y, ports: ['80:80'] }]", "a port from 1"],
  ["extends: ubuntu-dev", "does not follow"],
  ["base: x\nmount: copy", "mount: bind"],
])("refuses %j", (text, message) => {
  expect(() => read(text)).toThrow(
    expect.objectContaining({ message: expect.stringContaining(message), file: "/app/podfile.yaml" }),
  );
});
