import type { RebuildPolicy } from "../../blueprint/personal.ts";
import { type Anchor, expandPath } from "../../store/settings/kinds.ts";
import type { SettingFlags } from "../../store/settings/settings.ts";

/** For one berth, what the settings of the same names say for all. Lists and Features add to theirs. */
export interface PersonalOptions {
  features?: Record<string, Record<string, string | boolean>>;
  envFiles?: string[];
  copy?: { source: string; target: string; override?: boolean; owner?: string; group?: string; permissions?: string }[];
  /** A git URL, `OWNER/NAME` on GitHub, or a folder. */
  dotfiles?: string;
  homeVolume?: "none" | "berth" | "shared";
  homeSeed?: string;
  samePath?: boolean;
  nix?: boolean;
  hostUser?: boolean;
  sudo?: boolean;
  rebuild?: RebuildPolicy;
}

export const isPathLike = (text: string): boolean => /^(~|\.\.?)?\/|^(~|\.\.?)$/.test(text);

function anchored(options: PersonalOptions, anchor: Anchor): PersonalOptions {
  const { features, envFiles, copy, dotfiles, homeSeed } = options;
  const path = (text: string) => expandPath(text, anchor);
  const ifPath = (text: string) => (isPathLike(text) ? path(text) : text);
  return {
    ...options,
    features: features && Object.fromEntries(Object.entries(features).map(([id, values]) => [ifPath(id), values])),
    envFiles: envFiles?.map(path),
    copy: copy?.map((rule) => ({ ...rule, source: path(rule.source) + (rule.source.endsWith("/.") ? "/." : "") })),
    dotfiles: dotfiles && ifPath(dotfiles),
    homeSeed: homeSeed && path(homeSeed),
  };
}

/** What a berth is to remember: each option holds until it is given again, and `false` until any is. */
export function personalChoice(
  given: PersonalOptions | boolean | undefined,
  remembered: PersonalOptions | false | undefined,
  anchor: Anchor,
): PersonalOptions | false | undefined {
  if (given === undefined) return remembered;
  if (typeof given === "boolean") return given && (remembered || undefined);
  const changes = Object.entries(anchored(given, anchor)).filter(([, value]) => value !== undefined);
  return changes.length > 0 ? { ...remembered, ...Object.fromEntries(changes) } : remembered;
}

export function asSettings(options: PersonalOptions): SettingFlags {
  const { features, copy, nix, sudo, rebuild } = options;
  return {
    ...{ features, copy, nix, sudo, rebuild },
    env_files: options.envFiles,
    "dotfiles.repository": options.dotfiles,
    "home.volume": options.homeVolume,
    "home.seed": options.homeSeed,
    same_path: options.samePath,
    host_user: options.hostUser,
  };
}
