import type { ImageStep } from "../../blueprint/image.ts";
import type { Origin } from "../../errors.ts";
import { Value } from "../value.ts";
import { packageStep, runInstruction } from "./steps.ts";

export const TITLES = {
  node: "Node",
  bun: "Bun",
  deno: "Deno",
  python: "Python",
  go: "Go",
  rust: "Rust",
  ruby: "Ruby",
  java: "Java",
  dotnet: ".NET",
  cpp: "C/C++",
} as const;

export type ToolchainName = keyof typeof TITLES;

export interface Toolchain {
  name: ToolchainName;
  /** As `readVersion` gives it. */
  version?: string;
  /** More options for its Feature. */
  options?: Record<string, string | boolean>;
  origin: Origin;
}

/** Each official Feature's major version, and what it installs for a project that names no version. */
const FEATURES = {
  node: [2, "lts"],
  python: [1, "os-provided"],
  go: [1, "latest"],
  rust: [1, "latest"],
  ruby: [2, "latest"],
  java: [1, "lts"],
  dotnet: [2, "lts"],
} as const;

const COMPILERS = {
  apt: ["build-essential", "cmake", "ninja-build", "meson", "autoconf", "automake", "libtool", "pkg-config", "gdb"],
  apk: ["build-base", "cmake", "samurai", "meson", "autoconf", "automake", "libtool", "pkgconf", "gdb"],
  dnf: ["gcc", "gcc-c++", "make", "cmake", "autoconf", "automake", "libtool", "pkgconf", "gdb"],
};

/** Bun and Deno have no official Feature. Each is one file, which its own image holds. */
function stepFor({ name, version, origin }: Toolchain): ImageStep {
  if (name === "cpp") return packageStep(TITLES.cpp, COMPILERS, origin);
  const instructions =
    name === "bun"
      ? [
          `COPY --from=docker.io/oven/bun:${version ?? "1"}-slim /usr/local/bin/bun /usr/local/bin/bun`,
          runInstruction(["ln", "-sf", "bun", "/usr/local/bin/bunx"]),
        ]
      : [`COPY --from=docker.io/denoland/deno:bin${version ? `-${version}` : ""} /deno /usr/local/bin/deno`];
  return { name: TITLES[name], instructions, origin };
}

export interface Installation {
  /** The members of a config's `features`. */
  features: Map<string, Value>;
  steps: ImageStep[];
}

/** `namespace` holds the official Features, or a mirror of them. */
export function installationOf(toolchains: Toolchain[], namespace: string): Installation {
  const installation: Installation = { features: new Map(), steps: [] };
  for (const toolchain of toolchains) {
    const { name, version, options, origin } = toolchain;
    if (name === "bun" || name === "deno" || name === "cpp") {
      installation.steps.push(stepFor(toolchain));
      continue;
    }
    const [major, usual] = FEATURES[name];
    const id = `${namespace.replace(/\/+$/, "")}/${name}:${major}`;
    installation.features.set(id, Value.from({ version: version ?? usual, ...options }, origin, TITLES[name]));
  }
  return installation;
}

export function describeToolchain({ name, version }: Toolchain): string {
  return version ? `${TITLES[name]} ${version}` : TITLES[name];
}
