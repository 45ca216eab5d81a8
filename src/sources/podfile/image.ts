import { invalid } from "../../errors.ts";
import { type Package, packageStep, runInstruction, spellPackages } from "../detect/steps.ts";
import { type Installation, installationOf, TITLES, type Toolchain } from "../detect/toolchains.ts";
import { readVersion, toolchainNamed } from "../detect/versions.ts";
import { at } from "../devcontainer/document.ts";
import type { Value } from "../value.ts";
import { REPOS_FOLDER } from "./hooks.ts";
import { variablesOf } from "./shape.ts";

/** No distribution has packages by these names, so they mean the toolchain even without a version. */
const ONLY_TOOLCHAINS = ["node", "go", "rust", "java", "dotnet", "bun", "deno"];

function readPackage(item: Value): Package | Toolchain {
  const [, name, version] = /^(\w[\w.+:-]*)(?:[@=](\w[\w.+:~-]*))?$/.exec(item.text().trim()) ?? [];
  if (!name) throw item.mismatch("a package, as NAME or NAME@VERSION", "List one package on each line.");
  const toolchain = version || ONLY_TOOLCHAINS.includes(name) ? toolchainNamed(name) : undefined;
  if (!toolchain) return { name, version };
  const read = version ? readVersion(toolchain, version) : {};
  if (!read) {
    throw invalid(
      `"${version}" is not a version of ${TITLES[toolchain]}`,
      item.origin,
      "Write numbers, such as 1.2.3.",
    );
  }
  const options = toolchain === "python" ? { installTools: false } : undefined;
  return { name: toolchain, ...read, options, origin: at(item) };
}

/** What goes onto the base image: toolchains, then the distribution's packages, then `extra_commands`. */
export function readInstallation(podfile: Value, featureNamespace: string): Installation {
  const list = podfile.get("packages");
  const wanted = (list?.list() ?? []).map(readPackage);
  const toolchains = wanted.filter((one) => "origin" in one);
  const twice = toolchains.find((one, index) => toolchains.findIndex(({ name }) => name === one.name) < index);
  if (twice) throw invalid(`${TITLES[twice.name]} is listed twice`, twice.origin, "Keep one version of it.");

  const { features, steps } = installationOf(toolchains, featureNamespace);
  const packages = wanted.filter((one) => !("origin" in one));
  if (list && packages.length > 0) steps.push(packageStep("packages", spellPackages(packages), at(list)));
  const env = [...variablesOf(podfile.get("env"))].map(([name, value]) => `${name}=${value.text()}`);
  const extra = podfile.get("extra_commands");
  const instructions = (extra?.list() ?? []).map((command) =>
    runInstruction(["env", ...env, "/bin/sh", "-c", command.text()]),
  );
  if (extra && instructions.length > 0) steps.push({ name: "extra_commands", instructions, origin: at(extra) });
  const repos = podfile.get("repos");
  // They are cloned by the berth's user, who may not be root. A folder that the image has stays as it is.
  const makeRoom = runInstruction(["mkdir", "-p", "-m", "1777", REPOS_FOLDER]);
  if (repos?.list().length) steps.push({ name: REPOS_FOLDER, instructions: [makeRoom], origin: at(repos) });
  return { features, steps };
}
