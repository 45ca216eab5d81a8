import { HOME_MARK } from "../blueprint/personal.ts";
import type { Argument } from "./docker-flags/reader.ts";
import { parseRunArgs, type RunArgs } from "./docker-flags/run-args.ts";
import type { Host } from "./host.ts";
import type { Additions } from "./source.ts";

/** As `--mount` takes it, rather than `-v`. */
export function isLongMount(text: string): boolean {
  return /^"?[a-z-]+=/i.test(text);
}

/** Lets a mount's target start with `~`, for the remote user's home. */
export function markHome(mount: string): string {
  const before = isLongMount(mount) ? /((?:^|,)\s*"?(?:target|dst|destination)=)~(?=[/,"]|$)/i : /^([^:]*:)~(?=[/:]|$)/;
  return mount.replace(before, `$1${HOME_MARK}`);
}

/** Berth's own flags mean what `docker run`'s do, so one parser serves both. */
export function readAdditions(additions: Additions, host: Host): RunArgs {
  const args: Argument[] = [];
  const add = (flag: string, values: string[] | string | undefined, dockerFlag = (_: string) => `${flag}=`): void => {
    for (const value of [values ?? []].flat()) {
      args.push({ text: `${dockerFlag(value)}${value}`, origin: { kind: "flag", name: flag } });
    }
  };
  add("--run-arg", additions.runArgs, () => "");
  add("--publish", additions.ports);
  add("--mount", additions.mounts?.map(markHome), (mount) => (isLongMount(mount) ? "--mount=" : "--volume="));
  add("--device", additions.devices);
  add("--env", additions.env);
  add("--memory", additions.memory);
  add("--cpus", additions.cpus);
  add("--network", additions.network);
  return parseRunArgs(args, { host, folder: additions.folder });
}
