import { join } from "node:path";
import type { ContainerSettings } from "../../blueprint/container.ts";
import { type Traced, trace } from "../../blueprint/layers.ts";
import type { Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { SettingKey } from "../../store/settings/keys.ts";
import { expandPath } from "../../store/settings/kinds.ts";
import type { Given, LayerName } from "../../store/settings/layers.ts";
import type { Settings } from "../../store/settings/settings.ts";
import { isLongMount, markHome } from "../additions.ts";
import { at } from "../devcontainer/document.ts";
import { readMount } from "../devcontainer/mounts.ts";
import { envLayers } from "../devcontainer/session.ts";
import { substitute, type Variables } from "../devcontainer/variables.ts";
import { parseVolume } from "../docker-flags/mounts.ts";
import { parseRunArgs } from "../docker-flags/run-args.ts";
import type { Host } from "../host.ts";
import type { Value } from "../value.ts";
import { envFileLayers } from "./env-files.ts";
import { nixStore } from "./nix.ts";

type Layer = Traced<ContainerSettings>;

export interface LayerContext {
  settings: Settings;
  /** The folder that holds config.toml. */
  userFolder: string;
  hostFolder: string;
  /** Where `.berth.env` is, if that is not the host folder. */
  projectFolder?: string;
  host: Host;
  variables: Variables;
  /** False on the host's own system. */
  hasImage: boolean;
  warn(warning: Warning): void;
}

/** A setting is for every berth, so it must not bar those that cannot have it. Returns whether it is left out. */
export function needsImage(what: string, origin: Origin, { hasImage, warn }: LayerContext): boolean {
  if (hasImage) return false;
  const hint = "Give the project an image, and use Docker or Podman.";
  warn({ message: `${what} is left out: this berth runs on the host's own system`, origin, hint });
  return true;
}

function mountLayers(item: Value, { anchor }: Given, context: LayerContext): Layer[] {
  const { host, hostFolder, variables } = context;
  const paths = { host, folder: anchor.folder, substituted: [hostFolder, variables.containerWorkspaceFolder ?? ""] };
  const marked = item.mapStrings((text, { path }) => {
    if (!item.isMap) return markHome(text);
    return /\.(target|dst|destination)$/.test(path) ? markHome(`:${text}`).slice(1) : text;
  });
  const isLong = marked.isMap || isLongMount(marked.string());
  const mount = isLong ? readMount(marked, paths).mount : parseVolume(marked.string(), at(item), paths);
  if (mount.type === "volume" && needsImage(`The volume in "${item.path}"`, item.origin, context)) return [];
  return [trace({ mounts: [mount] }, at(item))];
}

function flagLayers(flag: string, item: Value, { anchor }: Given, context: LayerContext): Layer[] {
  if (needsImage(`"${item.path}"`, item.origin, context)) return [];
  const argument = { text: `${flag}=${item.text()}`, origin: at(item) };
  return [parseRunArgs([argument], { host: context.host, folder: anchor.folder }).container];
}

/** What the settings of one layer ask of the container. */
export function settingLayers(layer: LayerName, context: LayerContext): Layer[] {
  const { settings, host, variables, warn } = context;
  const read = (key: SettingKey, use: (written: Value, given: Given) => Layer[]): Layer[] =>
    settings
      .given(key)
      .flatMap((given) => (given.layer === layer ? use(substitute(given.written, variables), given) : []));
  const each = (key: SettingKey, use: (item: Value, given: Given) => Layer[]): Layer[] =>
    read(key, (list, given) => list.list().flatMap((item) => use(item, given)));
  const envFile = (file: string, namedAt?: Origin) => envFileLayers(file, host.readText(file, namedAt), host, warn);
  // Berth notes who named each file that it reads. The user's word must not stand in for a project's on the same file.
  const listedFile = (item: Value, { anchor }: Given) => {
    const file = expandPath(item.string(), anchor);
    return envFile(file, layer === "project" || layer === "flag" || !host.kind(file) ? item.origin : undefined);
  };
  const usual: Partial<Record<LayerName, string>> = {
    user: join(context.userFolder, "env"),
    project: join(context.projectFolder ?? context.hostFolder, ".berth.env"),
  };
  const usualFile = usual[layer];
  return [
    ...(usualFile && host.kind(usualFile) ? envFile(usualFile) : []),
    ...each("env_files", listedFile),
    ...read("env", (env) => envLayers(env, (name, value) => ({ env: { [name]: value.text() } }))),
    ...each("mounts", (item, given) => mountLayers(item, given, context)),
    ...each("devices", (item, given) => flagLayers("--device", item, given, context)),
    ...each("ports", (item, given) => flagLayers("--publish", item, given, context)),
  ];
}

/** The host's own system has the store already. */
export function nixLayers({ settings, host, hasImage, warn }: LayerContext): Layer[] {
  if (!settings.get("nix")) return [];
  const [store, origin] = [nixStore(host), settings.origin("nix")];
  if (host.kind(store) === "folder")
    return hasImage
      ? [trace({ mounts: [{ type: "bind", source: store, target: store, readOnly: true }] }, origin)]
      : [];
  warn({ message: `"nix" has no effect: this host has no ${store}`, origin, hint: "Install Nix, or turn it off." });
  return [];
}
