import { basename, dirname, join, posix, relative, resolve } from "node:path";
import type { Blueprint } from "../../blueprint/blueprint.ts";
import { isInside } from "../../blueprint/paths.ts";
import type { Service, Stack } from "../../blueprint/stack.ts";
import { didYouMean } from "../../blueprint/suggest.ts";
import { BerthError, invalid } from "../../errors.ts";
import { findComposeFiles } from "../compose/files.ts";
import { loadCompose } from "../compose/load.ts";
import { toStack } from "../compose/stack.ts";
import type { Value } from "../value.ts";
import type { ConfigContext } from "./image.ts";

export type ComposeStack = Stack & Pick<Blueprint, "main"> & Required<Pick<Blueprint, "project">>;

function composeFiles(listed: Value, { host, hostFolder, configFolder }: ConfigContext): string[] {
  if (listed.items().length === 0) {
    const found = findComposeFiles(hostFolder, host);
    if (found.length > 0) return found;
    throw invalid(`There is no Compose file in ${hostFolder}`, listed.origin, 'Name one in "dockerComposeFile".');
  }
  return listed.items().map((item) => {
    const file = resolve(configFolder, item.string());
    if (host.kind(file)) return file;
    const hint = "Correct the path: it starts from the folder that holds the config.";
    throw new BerthError("config_missing", `${file} does not exist`, { origin: item.origin, hint });
  });
}

const toProjectName = (text: string): string => text.toLowerCase().replace(/[^-_a-z0-9]/g, "");

/** Editors take the name from the workspace's own .env too, though Compose reads only the one beside its file. */
function nameFromWorkspace({ host, hostFolder }: ConfigContext): string | undefined {
  const file = join(hostFolder, ".env");
  if (host.env("COMPOSE_PROJECT_NAME") || host.kind(file) !== "file") return undefined;
  const name = /^COMPOSE_PROJECT_NAME=([^#$\n]+)(#.*)?$/m.exec(host.readText(file))?.[1];
  return toProjectName(name ?? "") || undefined;
}

export function readComposeStack(
  config: Value,
  listed: Value,
  projectName: string | undefined,
  context: ConfigContext,
): ComposeStack {
  const service = config.get("service");
  if (!service) {
    throw invalid('"dockerComposeFile" needs a "service"', listed.origin, 'Set "service" to the one that you work in.');
  }
  const main = service.string();
  const files = composeFiles(listed, context);
  const inConfigFolder = dirname(files[0] ?? "") === join(context.hostFolder, ".devcontainer");
  const chosen = config.get("runServices")?.list() ?? [];
  const project = loadCompose({
    ...context,
    files,
    projectName: projectName ?? nameFromWorkspace(context),
    fallbackName: inConfigFolder ? toProjectName(`${basename(context.hostFolder)}_devcontainer`) : undefined,
    services: chosen.length > 0 ? [main, ...chosen.map((name) => name.string())] : undefined,
    alsoEnable: [main],
  });
  const stack = toStack(project, context);
  if (!Object.hasOwn(stack.services, main)) {
    const names = Object.keys(stack.services);
    const hint = didYouMean(main, names) ?? `Its services are ${names.join(", ")}.`;
    throw invalid(`The Compose project has no service "${main}"`, service.origin, hint);
  }
  return { ...stack, main, project: { name: project.name, folder: project.folder } };
}

/** Where a service that no devcontainer.json describes has its work. */
export function guessWorkspaceFolder({ container: { values } }: Service, hostFolder: string): string | undefined {
  if (values.workingDir) return values.workingDir;
  const mount = values.mounts?.find(({ type, source }) => type === "bind" && source && isInside(source, hostFolder));
  return mount?.source && posix.join(mount.target, relative(mount.source, hostFolder));
}
