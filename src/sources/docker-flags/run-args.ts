import type { ContainerSettings, Mount } from "../../blueprint/container.ts";
import { canonicalJson } from "../../blueprint/hash.ts";
import type { PullPolicy } from "../../blueprint/image.ts";
import { originOf, overlay, type Traced, trace } from "../../blueprint/layers.ts";
import { invalid } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { PathContext } from "./context.ts";
import { networkSettings } from "./networks.ts";
import { type Argument, readFlags, type Use } from "./reader.ts";
import { DOCKER_RUN, type RunRequest } from "./run-flags.ts";

export interface RunArgs {
  container: Traced<ContainerSettings>;
  platform?: string;
  pull?: PullPolicy;
  warnings: Warning[];
}

/** Wherever they stand, these give way to `--env` and `--label`. */
const FILE_FLAGS = ["--env-file", "--label-file"];

function replacedMounts(uses: Use<RunRequest>[]): Warning[] {
  const seen = new Map<string, Mount>();
  const warnings: Warning[] = [];
  for (const { values, origin } of uses) {
    for (const mount of values.mounts ?? []) {
      if (canonicalJson(seen.get(mount.target) ?? mount) !== canonicalJson(mount)) {
        warnings.push({ message: `This mount replaces an earlier one on ${mount.target}`, hint: "Keep one.", origin });
      }
      seen.set(mount.target, mount);
    }
  }
  return warnings;
}

function checkConflicts(uses: Use<RunRequest>[], container: Traced<ContainerSettings>): void {
  const health = uses.filter(({ values }) => values.healthcheck);
  const off = health.find(({ name }) => name === "--no-healthcheck");
  const other = health.find((use) => use !== off);
  if (off && other) throw invalid(`--no-healthcheck and ${other.name} exclude each other`, off.origin, "Keep one.");

  const { autoRemove, restart } = container.values;
  if (autoRemove && restart && restart.policy !== "no") {
    throw invalid("--rm and --restart exclude each other", originOf(container, "restart"), "Keep one.");
  }
}

/** Translates the flags of `docker run`. */
export function parseRunArgs(args: Argument[], context: PathContext): RunArgs {
  const { uses, warnings } = readFlags(args, DOCKER_RUN, context);
  const result: Pick<RunArgs, "platform" | "pull"> = {};
  const layers: Traced<ContainerSettings>[] = [];
  const isFile = ({ name }: Use<RunRequest>) => Number(FILE_FLAGS.includes(name));
  for (const { values, origin } of uses.toSorted((a, b) => isFile(b) - isFile(a))) {
    const { platform, pull, network: _network, attachment: _attachment, ...settings } = values;
    if (platform) result.platform = platform;
    if (pull) result.pull = pull;
    layers.push(trace(settings, origin));
  }
  const container = overlay(...layers, networkSettings(uses));
  checkConflicts(uses, container);
  return { container, ...result, warnings: [...warnings, ...replacedMounts(uses)] };
}
