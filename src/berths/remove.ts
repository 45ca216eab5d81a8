import { resolve } from "node:path";
import { hasCode } from "../errors.ts";
import type { PlannedStep, RemoveOptions } from "./api.ts";
import type { Context } from "./context.ts";
import { fullName, identityIn, LABEL } from "./labels.ts";
import { berthOfFolder, isPath, locate, noBerth, projectFolder } from "./locate.ts";
import { nothingYet, type Observed } from "./observe.ts";
import { removeBerth } from "./teardown.ts";

/** A berth whose containers are gone is still known by the volumes and networks that it has left. */
async function remains(context: Context, reference: string): Promise<Observed | undefined> {
  const { runtime } = await context.runtimes.engine();
  if (!runtime) return undefined;
  const filter = { [LABEL.scope]: context.scope };
  const resources = (await Promise.all([runtime.volumes.list(filter), runtime.networks.list(filter)])).flat();
  const owners = new Map(
    resources
      .flatMap(({ labels }) => identityIn(labels, context.scope) ?? [])
      .map((one) => [one.id, nothingYet(one, runtime)]),
  );
  const isFolder = context.host.kind(resolve(context.cwd, reference)) === "folder";
  const folder = isFolder ? projectFolder(context, reference) : undefined;
  const named = isPath(reference)
    ? []
    : [...owners.values()].filter((one) => [fullName(one), one.name, one.project].includes(reference));
  const berths = named.length > 0 ? named : [...owners.values()].filter((one) => one.folder === folder);
  return berthOfFolder({ folder: `"${reference}"`, berths });
}

export async function removeNamed(
  context: Context,
  reference = ".",
  options: RemoveOptions = {},
): Promise<{ name: string; steps: PlannedStep[] }> {
  let berth: Observed | undefined;
  try {
    const found = await locate(context, reference);
    berth = found.berth;
    if (!berth) throw await noBerth(context, found.folder);
  } catch (error) {
    berth = hasCode(error, "not_found") ? await remains(context, reference) : undefined;
    if (!berth) throw error;
  }
  return { name: fullName(berth), steps: await removeBerth(context, berth, options) };
}
