import type { ImageStep } from "../../blueprint/image.ts";
import { shellQuote } from "../../blueprint/shell.ts";
import type { Origin } from "../../errors.ts";

/** In the JSON form a builder expands nothing, and with `<` escaped it finds no here-document either. */
export function runInstruction(command: string[]): string {
  return `RUN ${JSON.stringify(command).replaceAll("<", "\\u003c")}`;
}

export interface Package {
  name: string;
  /** A prefix: `7` takes any 7.x. */
  version?: string;
}

export type Packages = Record<"apt" | "apk" | "dnf", string[]>;

export function spellPackages(packages: Package[]): Packages {
  const each = (pinned: (name: string, version: string) => string) =>
    packages.map(({ name, version }) => (version ? pinned(name, version) : name));
  return {
    apt: each((name, version) => `${name}=${version}*`),
    apk: each((name, version) => `${name}~${version}`),
    dnf: each((name, version) => `${name}-${version}*`),
  };
}

/** Installs with whichever package manager the image turns out to have. */
export function packageStep(name: string, packages: Packages, origin: Origin): ImageStep {
  const [apt, apk, dnf] = [packages.apt, packages.apk, packages.dnf].map((list) => list.map(shellQuote).join(" "));
  const script = [
    "set -e",
    "if command -v apt-get >/dev/null; then apt-get update",
    `DEBIAN_FRONTEND=noninteractive apt-get install -y ${apt}`,
    "rm -rf /var/lib/apt/lists/*",
    `elif command -v apk >/dev/null; then apk add --no-cache ${apk}`,
    `elif dnf=$(command -v dnf || command -v microdnf || command -v yum); then $dnf install -y ${dnf}`,
    "else echo 'The image has no apt-get, apk or dnf to install packages with' >&2; exit 1; fi",
  ];
  return { name, instructions: [runInstruction(["/bin/sh", "-c", script.join("; ")])], origin };
}
