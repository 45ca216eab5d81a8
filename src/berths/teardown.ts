import { BerthError } from "../errors.ts";
import type { Resource } from "../runtime/runtime.ts";
import type { PlannedStep, RemoveOptions, StopOptions } from "./api.ts";
import { Transaction } from "./apply.ts";
import type { Context } from "./context.ts";
import { COMPOSE_LABEL, fullName, LABEL } from "./labels.ts";
import { type Member, type Observed, observeAgain } from "./observe.ts";
import { disableAutostart } from "./personal/autostart.ts";
import { stackNameOf } from "./project.ts";
import { adoptionOf, withBerthLock } from "./records.ts";
import { release } from "./serve.ts";
import { keptVolumeNames } from "./specs.ts";
import { type Step, summarize } from "./steps.ts";
import { sharingRecord } from "./switches.ts";

/** Those that depend on others go first. Of another tool's containers, only the main one is known to. */
function levelOf({ container, main, foreign }: Member): number {
  return foreign ? Number(Boolean(main)) : Number(container.labels[LABEL.level] ?? 0);
}

const above = (member: Member, all: Member[]): Member[] => all.filter((other) => levelOf(other) > levelOf(member));
const isUp = ({ container }: Member): boolean => !["stopped", "created"].includes(container.state);

function stopSteps(members: Member[]): Step[] {
  return members.filter(isUp).map((member) => ({
    id: `stop:${member.container.id}`,
    action: "stop",
    container: member.container,
    needs: above(member, members).map(({ container }) => `stop:${container.id}`),
    description: `Stop container ${member.container.name}`,
  }));
}

function removeSteps(members: Member[], networks: Resource[], volumes: string[], withVolumes: boolean): Step[] {
  const removals = members.map(({ container }) => `remove:${container.id}`);
  return [
    // Data that is kept deserves a clean shutdown.
    ...(withVolumes ? [] : stopSteps(members)),
    ...members.map((member): Step => {
      const { container } = member;
      const needs = [`stop:${container.id}`, ...above(member, members).map((other) => `remove:${other.container.id}`)];
      const description = `Remove container ${container.name}`;
      return {
        id: `remove:${container.id}`,
        action: "remove",
        container,
        volumes: withVolumes && !member.foreign,
        needs,
        description,
      };
    }),
    ...networks.map(
      ({ name }): Step => ({
        id: `network:${name}`,
        action: "remove-network",
        name,
        needs: removals,
        description: `Remove network ${name}`,
      }),
    ),
    ...volumes.map(
      (name): Step => ({
        id: `volume:${name}`,
        action: "remove-volume",
        name,
        needs: removals,
        description: `Remove volume ${name}`,
      }),
    ),
  ];
}

async function carryOut(
  context: Context,
  berth: Observed,
  options: StopOptions,
  planFor: (now: Observed) => Promise<Step[]>,
): Promise<PlannedStep[]> {
  const work = async (): Promise<PlannedStep[]> => {
    const steps = await planFor(await observeAgain(context, berth));
    if (options.dryRun) return steps.map(summarize);
    await new Transaction(context, berth.runtime, options).apply(steps);
    await release(context, berth.id);
    return steps.map(summarize);
  };
  return options.dryRun ? work() : withBerthLock(context, berth, options, work);
}

export function stopBerth(
  context: Context,
  berth: Observed,
  options: StopOptions,
  onlyMain = false,
): Promise<PlannedStep[]> {
  return carryOut(context, berth, options, async ({ members, leftovers }) =>
    stopSteps([...members.values(), ...leftovers].filter(({ main }) => main || !onlyMain)),
  );
}

async function planRemoval(berth: Observed, { volumes = false, adopted }: RemoveOptions): Promise<Step[]> {
  const members = [...berth.members.values(), ...berth.leftovers];
  const foreign = members.filter((member) => member.foreign).map(({ container }) => container.name);
  if (foreign.length > 0 && !(typeof adopted === "function" ? await adopted(foreign) : adopted)) {
    const hint = "Pass --yes to remove what another tool made, or remove it with that tool.";
    throw new BerthError(
      "conflict",
      `${fullName(berth)} holds containers that Berth did not make: ${foreign.join(", ")}`,
      { hint },
    );
  }
  const { runtime } = berth;
  const own = { [LABEL.id]: berth.id };
  const stack = foreign.length > 0 ? stackNameOf(berth) : undefined;
  const [networks, named] = await Promise.all([
    runtime.networks.list(stack ? { [COMPOSE_LABEL.project]: stack } : own),
    volumes ? runtime.volumes.list(own) : [],
  ]);
  const kept = volumes
    ? members.flatMap((member) => (member.foreign ? [] : keptVolumeNames(member.container.labels)))
    : [];
  return removeSteps(members, networks, [...named.map(({ name }) => name), ...kept], volumes);
}

export async function removeBerth(context: Context, berth: Observed, options: RemoveOptions): Promise<PlannedStep[]> {
  const steps = await carryOut(context, berth, options, (now) => planRemoval(now, options));
  if (options.dryRun) return steps;
  await release(context, berth.id, true);
  for (const record of [adoptionOf(context, berth.id), sharingRecord(context, berth.id)]) record.remove();
  disableAutostart(context, berth);
  return steps;
}
