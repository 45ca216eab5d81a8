import type { ToolchainName } from "./toolchains.ts";

const NUMBER = /^\d{1,4}(\.\d{1,4}){0,2}$/;
/** What version managers call "whichever is usual". */
const ANY = /^(latest|stable|system|default|lts|lts\/\*)$/;
const NODE_CODENAMES = "argon boron carbon dubnium erbium fermium gallium hydrogen iron jod krypton".split(" ");

const ALIASES: Record<string, ToolchainName> = {
  nodejs: "node",
  python3: "python",
  golang: "go",
  openjdk: "java",
  "dotnet-core": "dotnet",
  "dotnet-sdk": "dotnet",
};

/** The toolchain that asdf, mise or a podfile means by a name. */
export function toolchainNamed(name: string): ToolchainName | undefined {
  const own = (["node", "bun", "deno", "python", "go", "rust", "ruby", "java", "dotnet"] as const).find(
    (one) => one === name,
  );
  return own ?? (Object.hasOwn(ALIASES, name) ? ALIASES[name] : undefined);
}

function special(name: ToolchainName, text: string): string | undefined {
  if (name === "node") {
    const release = NODE_CODENAMES.indexOf(text.replace(/^lts[/-]/, ""));
    if (release !== -1) return String(4 + 2 * release);
    return /^(node|current|latest|stable)$/.test(text) ? "latest" : undefined;
  }
  if (name === "rust") return /^nightly(-\d{4}-\d\d-\d\d)?(?![\d-]*\d$)/.exec(text)?.[0];
  if (name === "dotnet") return /^\d+\.\d+\.(\dxx|\d+-(preview|rc)[.\d]+)$/.exec(text)?.[0];
  // Builds differ by vendor, so only the major version carries over. Java 8 was once 1.8.
  if (name === "java") return /^(?:[a-z][a-z\d]*-)*(?:1\.)?(\d{1,2})(?:[.+_u-][\w.+-]*)?$/.exec(text)?.[1];
  return undefined;
}

/**
 * A version as its installer takes it, with none for "any", or undefined if the text is no version. Installers put
 * versions into commands, so only what is known to be one comes through.
 */
export function readVersion(name: ToolchainName, written: string): { version?: string } | undefined {
  const text = written.trim().toLowerCase();
  const known = special(name, text);
  if (known) return { version: known };
  if (ANY.test(text)) return {};
  const version = text.replace(/^(v|go|(ruby|c?python|bun)-v?)(?=\d)/, "").replace(/(\.[x*])+$|-p\d+$/, "");
  if (!NUMBER.test(version)) return undefined;
  if (name === "dotnet" && !version.includes(".")) return { version: `${version}.0` };
  // Deno's images are tagged with whole versions only.
  if (name === "deno" && version.split(".").length < 3) return version === "2" ? {} : undefined;
  return { version };
}
