import { type Command, InvalidArgumentError, Option } from "commander";
import { ENV_PROBES } from "../../blueprint/session.ts";
import { BerthError } from "../../errors.ts";

// Every flag of the reference CLI 0.89. Each works, is needless here, or is refused by name.

export interface Flag {
  /** A switch has none. */
  value?: string;
  choices?: readonly string[];
  repeats?: boolean;
  /** What each value must look like, as `value` says. */
  form?: RegExp;
  short?: string;
  help?: string;
  /** It concerns only the reference CLI's own machinery. */
  needless?: true;
  /** The way on, for one who sets it. */
  refused?: string;
}

const LEAVE_OUT = "Leave it out.";

export const FLAGS = {
  workspaceFolder: { value: "folder", help: "the project's folder (default: the current one)" },
  config: { value: "file", help: "its devcontainer.json" },
  overrideConfig: { value: "file", help: "read this in place of that" },
  idLabel: { value: "name=value", repeats: true, form: /^[^=]+=./s, help: "a label that names the container" },
  containerId: { value: "id", help: "the container, by its id or name" },
  mountWorkspaceGitRoot: { help: "mount the whole repository that the folder is in (default: true)" },
  dockerPath: { value: "program", help: "docker or podman, to choose the engine" },
  logFormat: { value: "format", choices: ["text", "json"], help: "of what goes to stderr" },

  removeExistingContainer: { help: "replace the container if there is one" },
  expectExistingContainer: { help: "fail if there is no container" },
  mount: {
    value: "type=bind|volume,source=S,target=T",
    repeats: true,
    form: /^type=(bind|volume),source=[^,]+,target=[^,]+(,external=(true|false))?$/,
    help: "one more mount",
  },
  gpuAvailability: { value: "which", choices: ["all", "detect", "none"], help: "whether there is a GPU to give" },
  updateRemoteUserUidDefault: { value: "when", choices: ["never", "on", "off"], help: "for updateRemoteUserUID" },

  defaultUserEnvProbe: { value: "probe", choices: ENV_PROBES, help: "for a config without userEnvProbe" },
  remoteEnv: { value: "name=value", repeats: true, form: /^[^=]+=/, help: "a variable for commands" },
  secretsFile: { value: "file", help: "a JSON object of variables for hooks, hidden in their output" },
  containerDataFolder: { value: "folder", help: "where hook markers are kept (default: ~/.devcontainer)" },
  skipPostCreate: { help: "run no hook in the container, and install no dotfiles" },
  skipNonBlockingCommands: { help: "stop after waitFor, by default updateContentCommand" },
  skipPostAttach: { help: "do not run postAttachCommand" },
  prebuild: { help: "stop after updateContentCommand, and run it even if it has run" },
  stopForPersonalization: { help: "stop before postStartCommand" },
  dotfilesRepository: { value: "repository", help: "dotfiles to install: a git URL, or OWNER/NAME on GitHub" },
  dotfilesInstallCommand: { value: "file", help: "what installs them (default: install.sh and the like)" },
  dotfilesTargetPath: { value: "folder", help: "where they are cloned to (default: ~/dotfiles)" },

  additionalFeatures: { value: "json", help: 'more Features, as in "features"' },
  buildNoCache: { help: "if an image is needed, build it without the cache" },
  noCache: { help: "build without the cache" },
  cacheFrom: { value: "source", repeats: true, help: "a cache for the Dockerfile's build" },
  cacheTo: { value: "destination", repeats: true, help: "where that build exports its cache" },
  noLockfile: { help: "neither read nor write the lockfile" },
  frozenLockfile: { help: "fail if the lockfile is missing or out of date" },
  experimentalLockfile: {},
  experimentalFrozenLockfile: {},
  imageName: { value: "reference", repeats: true, help: "a name for the image" },
  push: { help: "push the image under its names" },
  platform: { value: "os/arch", help: "the one platform to build for" },
  label: { value: "name=value", repeats: true, help: "a label for the image" },
  output: { value: "exporter", help: "type=docker, type=image or type=registry, as buildx takes them" },

  includeConfiguration: { help: "add the config to the result" },
  includeMergedConfiguration: { help: "add the config, merged with the image's and the Features' metadata" },
  includeFeaturesConfiguration: { help: "add the Features, in the order of installation" },
  outputFormat: { value: "format", choices: ["text", "json"], help: "of the result" },
  dryRun: { help: "print the lockfile, and change nothing" },
  feature: { value: "id", short: "-f", help: "first change this Feature's version in the config" },
  targetVersion: { value: "x[.y[.z]]", short: "-v", form: /^\d+(\.\d+){0,2}$/, help: "the version for --feature" },
  volumes: { help: "also remove the volumes that Berth made" },

  allowCrossOriginAuthHost: { value: "hosts", needless: true },
  buildkit: { value: "when", choices: ["auto", "never"], needless: true },
  containerSessionDataFolder: { value: "folder", needless: true },
  containerSystemDataFolder: { value: "folder", needless: true },
  dockerComposePath: { value: "program", needless: true },
  logLevel: { value: "level", choices: ["error", "info", "debug", "trace"], needless: true },
  mountGitWorktreeCommonDir: { needless: true },
  omitSyntaxDirective: { needless: true },
  terminalColumns: { value: "number", needless: true },
  terminalRows: { value: "number", needless: true },
  userDataFolder: { value: "folder", needless: true },
  workspaceMountConsistency: { value: "mode", choices: ["consistent", "cached", "delegated"], needless: true },

  ociAuthHardening: { refused: `${LEAVE_OUT} Berth asks whichever token service a registry names.` },
  omitConfigRemoteEnvFromMetadata: { refused: `${LEAVE_OUT} The label keeps \${localEnv:…} unfilled.` },
  skipFeatureAutoMapping: { refused: `${LEAVE_OUT} Write each Feature's full id.` },
  skipPersistingCustomizationsFromFeatures: { refused: LEAVE_OUT },
} as const satisfies Record<string, Flag>;

export type FlagName = keyof typeof FLAGS;

type ValueOf<F> = F extends { choices: readonly (infer Choice)[] }
  ? Choice
  : F extends { repeats: true }
    ? string[]
    : F extends { value: string }
      ? string
      : boolean;

export type Flags = { [Name in FlagName]?: ValueOf<(typeof FLAGS)[Name]> };

export function spelled(name: string): string {
  return `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}

function optionFor(name: FlagName): Option {
  const { value, choices, repeats, form, short, help }: Flag = FLAGS[name];
  const term = `${short ? `${short}, ` : ""}${spelled(name)} ${value ? `<${value}>` : "[true|false]"}`;
  const option = new Option(term, repeats ? `${help} (repeatable)` : help).hideHelp(!help);
  // `--no-cache` is a switch of its own, not the opposite of another.
  option.negate = false;
  if (choices) return option.choices(choices);
  return option.argParser((text, earlier: unknown) => {
    if (!value && !/^(true|false)$/.test(text)) throw new InvalidArgumentError("It must be true or false.");
    if (form?.test(text) === false) throw new InvalidArgumentError(`Write it as ${value}.`);
    if (!value) return text === "true";
    return repeats ? [earlier ?? [], text].flat() : text;
  });
}

export function declareFlags(command: Command, names: FlagName[]): void {
  for (const name of names) command.addOption(optionFor(name));
}

export function refuseUnsupported(flags: Flags): void {
  for (const [name, { refused }] of Object.entries<Flag>(FLAGS)) {
    if (refused && flags[name as FlagName])
      throw new BerthError("unsupported", `${spelled(name)} is not supported`, { hint: refused });
  }
}
