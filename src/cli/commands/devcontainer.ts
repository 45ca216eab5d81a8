import type { Command } from "commander";
import { guarded } from "../../berths/failures.ts";
import { BerthError } from "../../errors.ts";
import { declareFlags, type Flags, refuseUnsupported } from "../devcontainer/flags.ts";
import { jsonRenderer } from "../devcontainer/json-log.ts";
import { engineOf } from "../devcontainer/options.ts";
import { fail } from "../devcontainer/outcome.ts";
import { GLOBAL_FLAGS, SUBCOMMANDS } from "../devcontainer/subcommands.ts";
import type { Invocation } from "../invocation.ts";
import { apply } from "../template/apply.ts";
import * as features from "./feature.ts";

export { respell } from "../devcontainer/respell.ts";

export function declare(parent: Command): void {
  for (const [name, { summary, argument, flags }] of Object.entries(SUBCOMMANDS)) {
    const command = parent.command(name).description(summary);
    if (argument) command.argument(...argument);
    declareFlags(command, [...flags, ...GLOBAL_FLAGS]);
    if (name === "set-up") command.options.find(({ long }) => long === "--container-id")?.makeOptionMandatory();
  }
  const authoring = parent.command("features").description("Test, package and publish Features");
  features.declare(authoring);
  for (const command of authoring.commands) declareFlags(command, ["ociAuthHardening", "allowCrossOriginAuthHost"]);
  const templates = parent.command("templates").description("Apply a published Template");
  apply.declare(templates.command("apply").description(apply.summary));
  templates.command("other", { hidden: true, isDefault: true }).allowUnknownOption().allowExcessArguments();
}

export async function run(flags: Flags, invocation: Invocation): Promise<number | undefined> {
  if (invocation.command.parent?.name() === "features") {
    refuseUnsupported(flags);
    return features.run(flags as never, invocation);
  }
  if (invocation.command.name() === "apply")
    return guarded(invocation.call, () => apply.run(flags as never, invocation));
  const subcommand = SUBCOMMANDS[invocation.command.name()];
  if (!subcommand) {
    throw new BerthError("unsupported", "Of `devcontainer templates`, only `apply` is supported", {
      hint: "Use the reference CLI for it: `npx @devcontainers/cli templates`.",
    });
  }
  if (flags.logFormat === "json") invocation.renderer = jsonRenderer();
  try {
    refuseUnsupported(flags);
    invocation.flags.runtime ??= engineOf(flags);
    const { run } = await subcommand.load();
    return await guarded(invocation.call, () => run(flags, invocation));
  } catch (error) {
    return fail(error, { description: subcommand.failure }, flags, invocation);
  }
}
