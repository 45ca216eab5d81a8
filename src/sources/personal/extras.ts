import { join } from "node:path";
import type { DotfilesSource, Personal } from "../../blueprint/personal.ts";
import { BerthError, type Origin } from "../../errors.ts";
import { SETTING_KEYS } from "../../store/settings/keys.ts";
import { expandPath } from "../../store/settings/kinds.ts";
import { USER_FILE } from "../../store/settings/settings.ts";
import type { Value } from "../value.ts";
import { type LayerContext, needsImage } from "./container.ts";
import { devCodeRules, readCopyRule } from "./copy-rules.ts";
import { isPathLike } from "./options.ts";

function readSeed({ settings, host, userFolder }: LayerContext): Personal["seed"] {
  const named = settings.get("home.seed");
  const folder = named ?? join(userFolder, "home");
  const origin: Origin = named ? settings.origin("home.seed") : { kind: "file", name: join(userFolder, USER_FILE) };
  if (host.kind(folder) === "folder") return { folder, origin };
  if (!named) return undefined;
  const hint = 'Create it, or correct "home.seed".';
  throw new BerthError("config_missing", `The home's seed ${folder} is not a folder`, { origin, hint });
}

function readDotfiles({ settings }: LayerContext): DotfilesSource | undefined {
  const given = settings.given("dotfiles.repository").at(-1);
  if (!given) return undefined;
  const written = given.written.string();
  return {
    repository: isPathLike(written) ? expandPath(written, given.anchor) : written,
    installCommand: settings.get("dotfiles.install_command"),
    targetPath: settings.get("dotfiles.target"),
    origin: given.written.origin,
  };
}

/** On the host's own system a berth has a lasting home of its own in any case, and the host's user. */
function readAccount(context: LayerContext): Pick<Personal, "homeVolume" | "hostUser" | "sudo"> {
  const { settings, hasImage } = context;
  const [volume, origin, sudo] = [settings.get("home.volume"), settings.origin("home.volume"), settings.origin("sudo")];
  const shared = volume === "shared" && !needsImage("The shared home volume", origin, context);
  return {
    homeVolume: hasImage && volume !== "none" ? { shared, origin } : undefined,
    hostUser: hasImage && settings.get("host_user") ? settings.origin("host_user") : undefined,
    sudo: settings.get("sudo") && !needsImage("Passwordless sudo", sudo, context) ? sudo : undefined,
  };
}

/** `document` still holds its variables. */
export function readExtras(document: Value, context: LayerContext): Omit<Personal, "metadata" | "sources"> {
  const listed = context.settings
    .given("copy")
    .flatMap(({ written, anchor }) => written.list().flatMap((rule) => readCopyRule(rule, { ...context, ...anchor })));
  const inConfig = devCodeRules(document).flatMap((rule) =>
    readCopyRule(rule, { ...context, folder: context.hostFolder }),
  );
  return {
    copies: [...inConfig, ...listed],
    seed: readSeed(context),
    dotfiles: readDotfiles(context),
    ...readAccount(context),
  };
}

export function sourceNames({ settings }: LayerContext): string[] {
  return [...new Set(SETTING_KEYS.flatMap((key) => settings.given(key)).map(({ written }) => written.origin.name))];
}
