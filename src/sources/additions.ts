import type { Argument } from "./docker-flags/reader.ts";
import { parseRunArgs, type RunArgs } from "./docker-flags/run-args.ts";
import type { Host } from "./host.ts";
import type { Additions } from "./source.ts";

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
  add("--mount", additions.mounts, (mount) => (/^"?[a-z-]+=/i.test(mount) ? "--mount=" : "--volume="));
  add("--env", additions.env);
  add("--memory", additions.memory);
  add("--cpus", additions.cpus);
  add("--network", additions.network);
  return parseRunArgs(args, { host, folder: additions.folder });
}
