import { type Command, InvalidArgumentError } from "commander";
import { BerthError } from "../errors.ts";
import type { PersonalOptions } from "../sources/personal/options.ts";

export interface PersonalFlags extends Omit<PersonalOptions, "features" | "envFiles"> {
  feature?: PersonalOptions["features"];
  envFile?: string[];
  mirror?: boolean;
  personal?: boolean;
}

const SWITCHES = {
  "same-path": "mount the workspace at the path that it has on the host",
  nix: "mount the host's Nix store, read-only",
  "host-user": "work as a user like yours if the config and the image name none",
  sudo: "allow sudo without a password",
};

function addFeature(text: string, earlier: PersonalOptions["features"]): PersonalOptions["features"] {
  const [id = "", ...pairs] = text.split(/,(?=[\w-]+=)/);
  return { ...earlier, [id]: Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s, 2))) };
}

function addCopy(text: string, earlier: PersonalOptions["copy"] = []): PersonalOptions["copy"] {
  const [, source, target] = /^(.+):([^:]+)$/s.exec(text) ?? [];
  if (source && target) return [...earlier, { source, target }];
  throw new InvalidArgumentError("Write it as SOURCE:TARGET.");
}

export function declarePersonal(command: Command): Command {
  const hidden = (flag: string) => command.addOption(command.createOption(flag).hideHelp());
  command
    .option("--env-file <file>", "a file of variables (repeatable)", (file, earlier: string[] = []) => [
      ...earlier,
      file,
    ])
    .option("--feature <id[,option=value]>", "add a Feature (repeatable)", addFeature)
    .option("--copy <source:target>", "copy a file or folder in, unless it is there (repeatable)", addCopy)
    .option("--dotfiles <repository>", "install dotfiles from a URL, a folder or owner/name on GitHub")
    .option("--home-volume <kind>", "keep the home on a volume: berth, shared or none")
    .option("--home-seed <folder>", "fill the home from this folder, without overwriting")
    .option("--rebuild <policy>", "when to build anew: always, daily, weekly or if-missing");
  for (const [flag, description] of Object.entries(SWITCHES)) {
    command.option(`--${flag}`, `${description}, until --no-${flag}`);
    hidden(`--no-${flag}`);
  }
  hidden("--mirror");
  return hidden("--personal").option("--no-personal", "do without your personal layer, until --personal");
}

export function personalOptions(flags: PersonalFlags): PersonalOptions | boolean | undefined {
  const { copy, dotfiles, homeVolume, homeSeed, nix, hostUser, sudo, rebuild } = flags;
  const renamed = { features: flags.feature, envFiles: flags.envFile, samePath: flags.samePath ?? flags.mirror };
  const options = { ...renamed, copy, dotfiles, homeVolume, homeSeed, nix, hostUser, sudo, rebuild };
  if (Object.values(options).every((value) => value === undefined)) return flags.personal;
  if (flags.personal !== false) return options;
  throw new BerthError("usage", "--no-personal excludes the flags that add to the personal layer", {
    hint: "Keep one.",
  });
}
