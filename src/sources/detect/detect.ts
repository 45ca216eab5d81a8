import { join } from "node:path";
import type { Warning } from "../../events.ts";
import type { Host } from "../host.ts";
import { type Clue, ProjectFolder } from "./folder.ts";
import { LANGUAGES } from "./languages.ts";
import { TITLES, type Toolchain, type ToolchainName } from "./toolchains.ts";
import { readVersion, toolchainNamed } from "./versions.ts";

/** What these hold says little about what the project is built with. */
const PASSED_OVER =
  /^([._].*|node_modules|vendor|third[-_]party|docs?|examples?|samples?|tests?|testdata|fixtures|build|dist|target|out|venv)$/i;
/** These hold a monorepo's parts. */
const GROUPS = ["apps", "packages", "services", "src"];
const MAX_SUBFOLDERS = 100;

/** The versions that mise and asdf are told to install. */
function managedVersions(folder: ProjectFolder): (Clue & { name?: ToolchainName })[] {
  const mise = /^[^\S\n]*"?([\w-]+)"?\s*=\s*(?:\[\s*|\{[^}\n]*version\s*=\s*)?["']([^"'\n]*)|^[^\S\n]*\[([^\]\n]*)\]/;
  let table: string | undefined;
  const tools = folder.matchAll(folder.find("mise.toml", ".mise.toml"), mise).filter(({ groups: [key, , header] }) => {
    table = header?.trim() ?? table;
    return key && table === "tools";
  });
  return [...tools, ...folder.matchAll(".tool-versions", /^[^\S\n]*([\w-]+)[^\S\n]+([^\s#]+)/)].map(
    ({ groups: [tool = "", text = ""], origin }) => ({ name: toolchainNamed(tool), text, origin }),
  );
}

function toolchainsIn(folder: ProjectFolder): Toolchain[] {
  const managed = managedVersions(folder);
  return (Object.keys(LANGUAGES) as ToolchainName[]).flatMap((name): Toolchain[] => {
    const { marks, pins, wishes, options } = LANGUAGES[name];
    const clues = [
      ...(pins?.(folder) ?? []),
      ...managed.filter((tool) => tool.name === name),
      ...(wishes?.(folder) ?? []),
    ].filter((clue) => clue !== undefined);
    const mark = folder.find(...marks);
    const origin = mark ? folder.originOf(mark) : clues[0]?.origin;
    if (!origin) return [];
    const found = { name, options: options?.(folder) };
    for (const clue of clues) {
      const read = readVersion(name, clue.text);
      if (read) return [{ ...found, ...read, origin: clue.origin }];
      folder.warn({
        message: `${JSON.stringify(clue.text.slice(0, 60))} is not a version of ${TITLES[name]} that Berth can install, and is passed over`,
        origin: clue.origin,
        hint: "Write it as numbers, such as 1.2.3, or write a config with `berth init`.",
      });
    }
    return [{ ...found, origin }];
  });
}

/** The toolchains that a project's files call for. The project's own folder outranks those in it. */
export function detectToolchains(root: string, host: Host, warn: (warning: Warning) => void): Toolchain[] {
  // A link may lead out of the project.
  const subfolders = (parent: string): string[] =>
    new ProjectFolder(parent, host, warn).names
      .filter((name) => !PASSED_OVER.test(name))
      .map((name) => join(parent, name))
      .filter((path) => host.kind(path) === "folder" && host.realPath(path) === path);
  const children = subfolders(root);
  const groups = children.filter((path) => GROUPS.some((group) => path === join(root, group)));
  const folders = [root, ...[...children, ...groups.flatMap(subfolders)].slice(0, MAX_SUBFOLDERS)];

  const found = new Map<ToolchainName, Toolchain>();
  for (const toolchain of folders.flatMap((path) => toolchainsIn(new ProjectFolder(path, host, warn)))) {
    const earlier = found.get(toolchain.name);
    const options = { ...toolchain.options, ...earlier?.options };
    if (toolchain.options?.installTools) options.installTools = true;
    const winner = earlier && (earlier.version || !toolchain.version) ? earlier : toolchain;
    found.set(toolchain.name, { ...winner, options });
  }
  return [...found.values()];
}
