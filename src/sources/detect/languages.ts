import type { Clue, ProjectFolder } from "./folder.ts";
import { NODE_LINES, PYTHON_LINES, RUBY_LINES, versionInRange } from "./ranges.ts";
import type { Toolchain, ToolchainName } from "./toolchains.ts";

type Clues = (folder: ProjectFolder) => (Clue | undefined)[];

interface Language {
  /** Any of these files shows that a project is in it. */
  marks: (string | RegExp)[];
  /** Files that exist to name its version. They outrank asdf's and mise's. */
  pins?: Clues;
  /** What its manifests ask for. */
  wishes?: Clues;
  options?(folder: ProjectFolder): Toolchain["options"];
}

function within(range: Clue | undefined, lines: string[]): Clue | undefined {
  return range && { ...range, text: versionInRange(range.text, lines) ?? range.text };
}

/** From package.json's `"packageManager": "NAME@VERSION+HASH"`. */
function managerVersion(folder: ProjectFolder, name: string): Clue | undefined {
  const clue = folder.json("package.json", "packageManager");
  const text = clue && new RegExp(`^${name}@(\\d+\\.\\d+\\.\\d+)(\\+|$)`).exec(clue.text)?.[1];
  return clue && text ? { ...clue, text } : undefined;
}

const GRADLE = /^(build|settings)\.gradle(\.kts)?$/;
const DOTNET_PROJECT = /\.(cs|fs|vb)proj$/;
const PYTHON_MANAGERS = { "uv.lock": "uv", "poetry.lock": "poetry", "pdm.lock": "pdm", Pipfile: "pipenv" };

export const LANGUAGES: Record<ToolchainName, Language> = {
  node: {
    marks: ["package.json"],
    pins: (folder) => [folder.word(".nvmrc"), folder.word(".node-version")],
    wishes: (folder) => [
      folder.json("package.json", "volta", "node"),
      within(folder.json("package.json", "engines", "node"), NODE_LINES),
    ],
    options(folder) {
      const pnpm = managerVersion(folder, "pnpm");
      return pnpm && { pnpmVersion: pnpm.text };
    },
  },
  bun: {
    marks: ["bun.lock", "bun.lockb", "bunfig.toml"],
    pins: (folder) => [folder.word(".bun-version"), managerVersion(folder, "bun")],
  },
  deno: { marks: ["deno.json", "deno.jsonc", "deno.lock"], pins: (folder) => [folder.word(".dvmrc")] },
  python: {
    marks: ["pyproject.toml", /^requirements.*\.txt$/, "setup.py", "Pipfile"],
    pins: (folder) => [folder.word(".python-version")],
    wishes: (folder) => [
      folder.setting("Pipfile", "python_version"),
      within(folder.setting("pyproject.toml", "(?:requires-python|python)"), PYTHON_LINES),
    ],
    options(folder) {
      const tools = Object.entries(PYTHON_MANAGERS).flatMap(([file, tool]) => (folder.find(file) ? tool : []));
      return { installTools: tools.length > 0, ...(tools.length > 0 && { toolsToInstall: tools.join(",") }) };
    },
  },
  go: {
    marks: ["go.work", "go.mod"],
    pins: (folder) => [folder.word(".go-version")],
    wishes: (folder) =>
      ["go.work", "go.mod"].flatMap((file) => [
        folder.match(file, /^[^\S\n]*toolchain\s+(go[^\s/]+)/),
        folder.match(file, /^[^\S\n]*go\s+([^\s/]+)/),
      ]),
  },
  rust: {
    marks: ["Cargo.toml", "rust-toolchain.toml"],
    pins: (folder) => [
      folder.setting("rust-toolchain.toml", "channel"),
      folder.setting("rust-toolchain", "channel") ?? folder.word("rust-toolchain"),
    ],
  },
  ruby: {
    marks: ["Gemfile", /\.gemspec$/],
    pins: (folder) => [folder.word(".ruby-version")],
    wishes: (folder) => [within(folder.match("Gemfile", /^[^\S\n]*ruby[ (]+["']([^"'\n]+)/), RUBY_LINES)],
  },
  java: {
    marks: ["pom.xml", GRADLE],
    pins: (folder) => [folder.word(".java-version"), folder.match(".sdkmanrc", /^java\s*=\s*(\S+)/)],
    wishes: (folder) => [
      folder.match("pom.xml", /<(?:java\.version|maven\.compiler\.(?:release|source)|release)>\s*(\d[\d.]*)/),
      ...[
        /(?:JavaLanguageVersion\.of|jvmToolchain)\((\d+)/,
        /sourceCompatibility\W+(?:JavaVersion\.VERSION_)?(?:1[._])?(\d+)/,
      ].map((pattern) => folder.match(folder.find(GRADLE), pattern)),
    ],
    options: (folder) => ({
      ...(folder.find("pom.xml") && !folder.find("mvnw") && { installMaven: true }),
      ...(folder.find(GRADLE) && !folder.find("gradlew") && { installGradle: true }),
    }),
  },
  dotnet: {
    marks: [/\.slnx?$/, DOTNET_PROJECT],
    pins: (folder) => [folder.json("global.json", "sdk", "version")],
    wishes: (folder) =>
      [folder.find(DOTNET_PROJECT), "Directory.Build.props"].map((file) => {
        const targets = folder.match(file, /<TargetFrameworks?>([^<]*)/);
        const versions = targets?.text.match(/(?<=\bnet)\d+\.\d+/g) ?? [];
        const [text] = versions.sort((a, b) => Number(b) - Number(a));
        return targets && text ? { ...targets, text } : undefined;
      }),
  },
  cpp: { marks: ["CMakeLists.txt", "meson.build", "configure.ac", /\.(c|cc|cpp|cxx)$/] },
};
