import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import fc from "fast-check";
import { describe, expect, it, onTestFinished } from "vitest";
import { openHost } from "../host.ts";
import { detectToolchains } from "./detect.ts";
import { describeToolchain, installationOf, TITLES } from "./toolchains.ts";
import { readVersion } from "./versions.ts";

function folderWith(files) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "berth-detect-")));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

function detect(files, folder = folderWith(files)) {
  const warnings = [];
  const toolchains = detectToolchains(folder, openHost({}, "/nonexistent"), (warning) => warnings.push(warning));
  const places = toolchains.map(({ origin }) => `${relative(folder, origin.name)}:${origin.line}`);
  return { toolchains, found: toolchains.map(describeToolchain).join(", "), places, warnings };
}

const engines = (node) => JSON.stringify({ engines: { node } });

describe("versions", () => {
  it.each([
    [{ "README.md": "" }, ""],
    [{ "package.json": "{}" }, "Node"],
    [{ ".nvmrc": "# ours\nv20.11.1 # for now\n" }, "Node 20.11.1"],
    [{ ".nvmrc": "lts/iron" }, "Node 20"],
    [{ ".nvmrc": "lts/*" }, "Node"],
    [{ ".nvmrc": Buffer.from("\ufeff18\r\n", "utf16le") }, "Node 18"],
    [{ ".node-version": "22.x", "package.json": engines("18") }, "Node 22"],
    [{ "package.json": engines(">=18") }, "Node 24"],
    [{ "package.json": engines("^18 || ^20") }, "Node 20"],
    [{ "package.json": engines("~20.10.0") }, "Node 20.10"],
    [{ "package.json": engines("20.10.3") }, "Node 20.10.3"],
    [{ "package.json": engines(">=26") }, "Node 26"],
    [{ "package.json": '{"packageManager": "bun@1.1.30"}' }, "Node, Bun 1.1.30"],
    [{ "deno.jsonc": "{}", ".dvmrc": "2.1.4" }, "Deno 2.1.4"],
    [{ ".python-version": "3.10\n3.9\n" }, "Python 3.10"],
    [{ "pyproject.toml": '[project]\nrequires-python = ">=3.9,<3.12,!=3.9.7"' }, "Python 3.11"],
    [{ "pyproject.toml": "[project]\nrequires-python = '~=3.10.2'" }, "Python 3.10"],
    [{ "pyproject.toml": '[tool.poetry.dependencies]\npython = "==3.12.*"' }, "Python 3.12"],
    [{ "requirements-dev.txt": "" }, "Python"],
    [{ "go.mod": "module x\n\ngo 1.22 // old\n" }, "Go 1.22"],
    [{ "go.mod": "go 1.22\ntoolchain go1.23.4\n" }, "Go 1.23.4"],
    [{ "rust-toolchain.toml": '[toolchain]\nchannel = "1.80.1"' }, "Rust 1.80.1"],
    [{ "rust-toolchain": "nightly-2024-05-01\n" }, "Rust nightly-2024-05-01"],
    [{ "rust-toolchain": '[toolchain]\nchannel = "stable"' }, "Rust"],
    [{ "rust-toolchain.toml": '[toolchain]\nprofile = "minimal"' }, "Rust"],
    [{ ".ruby-version": "ruby-3.3.0" }, "Ruby 3.3.0"],
    [{ Gemfile: 'source "x"\nruby "~> 3.2.0"' }, "Ruby 3.2"],
    [{ "pom.xml": "<!-- <java.version>11</java.version> -->\n<java.version>1.8</java.version>" }, "Java 8"],
    [{ "build.gradle.kts": "languageVersion = JavaLanguageVersion.of(21)" }, "Java 21"],
    [{ "build.gradle": "sourceCompatibility = JavaVersion.VERSION_17" }, "Java 17"],
    [{ ".sdkmanrc": "java=21.0.2-tem" }, "Java 21"],
    [{ "global.json": '{"sdk": {"version": "8.0.204"}}' }, ".NET 8.0.204"],
    [{ "a.csproj": "<TargetFrameworks>net8.0;net10.0;net48</TargetFrameworks>" }, ".NET 10.0"],
    [{ "CMakeLists.txt": "" }, "C/C++"],
    [{ Makefile: "", "src/main.c": "" }, "C/C++"],
    [
      { ".tool-versions": "nodejs 20.1.0 18.0.0\n# ruby 3\ngolang 1.21.5\njava temurin-17.0.9+9\nterraform 1.5" },
      "Node 20.1.0, Go 1.21.5, Java 17",
    ],
    [{ "mise.toml": '[env]\ngo = "x"\n[tools]\nnode = ["22"]\npython = { version = "3.12" }' }, "Node 22, Python 3.12"],
  ])("%j gives %s", (files, expected) => {
    expect(detect(files)).toMatchObject({ found: expected, warnings: [] });
  });

  it("passes over what is no version, and says where", () => {
    const { found, places, warnings } = detect({ ".nvmrc": "\n20;id", ".tool-versions": "\n\nnodejs 18" });
    expect([found, places]).toEqual(["Node 18", [".tool-versions:3"]]);
    expect(warnings).toMatchObject([{ message: expect.stringContaining('"20;id"'), origin: { line: 2 } }]);
  });

  it("goes on past a file that is broken", () => {
    const { found, warnings } = detect({ "package.json": '{"a" 1}' });
    expect(found).toBe("Node");
    expect(warnings[0].message).toContain("package.json gives no version");
  });

  it("lets nothing through that a shell would act on", () => {
    const start = fc.constantFrom("", "1.2.3", "nightly", "8.0.1xx", "temurin-17.", "lts/iron");
    const property = fc.property(fc.constantFrom(...Object.keys(TITLES)), start, fc.string(), (name, head, rest) => {
      expect(readVersion(name, head + rest)?.version ?? "").toMatch(/^[\w.-]*$/);
    });
    fc.assert(property, { seed: 5, numRuns: 2000 });
  });
});

describe("folders", () => {
  it("finds a monorepo's parts, and lets the top outrank them", () => {
    const { found } = detect({
      ".nvmrc": "20",
      "web/.nvmrc": "18",
      "services/api/go.mod": "go 1.22",
      "node_modules/x/Cargo.toml": "",
      "docs/Gemfile": "",
    });
    expect(found).toBe("Node 20, Go 1.22");
  });

  it("follows no link to a folder", () => {
    const folder = folderWith({});
    symlinkSync(folderWith({ "go.mod": "" }), join(folder, "other"));
    expect(detect({}, folder).found).toBe("");
  });
});

it("installs with Features where there are official ones", () => {
  const { toolchains } = detect({ "uv.lock": "", "pyproject.toml": "", "pom.xml": "", ".bun-version": "1.2" });
  const { features, steps } = installationOf(toolchains, "mirror.test/features/");
  expect(JSON.parse(JSON.stringify([...features]))).toEqual([
    ["mirror.test/features/python:1", { version: "os-provided", installTools: true, toolsToInstall: "uv" }],
    ["mirror.test/features/java:1", { version: "lts", installMaven: true }],
  ]);
  expect(steps[0].instructions[0]).toContain("--from=docker.io/oven/bun:1.2-slim ");
});
