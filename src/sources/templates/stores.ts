import { join } from "node:path";
import { BerthError } from "../../errors.ts";
import { readSettings, type SettingsContext } from "../../store/settings/settings.ts";
import { hostPath } from "../docker-flags/context.ts";
import type { Host } from "../host.ts";
import { parseJsonc } from "../jsonc.ts";

/** A folder that holds templates, each in a folder of its name. */
export interface Store {
  folder: string;
  owner: "berth" | "templates.paths" | "dev-code" | "vscli";
}

export function ownStore({ folders }: Pick<SettingsContext, "folders">): string {
  return join(folders.config, "templates");
}

/** Another tool's file, which must not stop Berth if it is broken. */
function devCodeSources(file: string, host: Host): string[] | undefined {
  if (host.kind(file) !== "file") return undefined;
  try {
    const settings = parseJsonc(host.readText(file), { kind: "file", name: file });
    const listed = [settings.get("template_write_dir"), ...(settings.get("template_sources")?.items() ?? [])];
    return listed.flatMap((item) => item?.string() ?? []);
  } catch (error) {
    if (error instanceof BerthError) return undefined;
    throw error;
  }
}

/** In the order in which they are searched. */
export function templateStores(context: SettingsContext): Store[] {
  const { env, host } = context;
  const xdg = (name: string, usual: string) => (env[name]?.startsWith("/") ? env[name] : join(host.home, usual));
  const data = xdg("XDG_DATA_HOME", ".local/share");
  const devCode = join(env.DEVCODE_CONF_DIR || join(xdg("XDG_CONFIG_HOME", ".config"), "dev-code"), "settings.json");
  const vscli = [join(data, "vscli/configs"), join(host.home, "Library/Application Support/vscli/configs")];
  const listed: [Store["owner"], string[]][] = [
    ["berth", [ownStore(context)]],
    ["templates.paths", readSettings(context).get("templates.paths")],
    ["dev-code", [...(devCodeSources(devCode, host) ?? []), join(data, "dev-code/templates")]],
    ["vscli", env.VSCLI_CONFIG_DIR ? [env.VSCLI_CONFIG_DIR] : vscli],
  ];
  const stores = listed.flatMap(([owner, paths]) =>
    paths.map((path) => ({ owner, folder: hostPath(path, { host, folder: context.cwd }) })),
  );
  return stores.filter(({ folder }, index) => stores.findIndex((other) => other.folder === folder) === index);
}
