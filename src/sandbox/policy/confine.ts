import type { Blueprint } from "../../blueprint/blueprint.ts";
import type { ContainerSettings } from "../../blueprint/container.ts";
import { originOf, overlay, trace } from "../../blueprint/layers.ts";
import type { Service } from "../../blueprint/stack.ts";
import type { Verdict } from "../refusal.ts";
import { confineSession } from "../session.ts";
import { checkBuild } from "./builds.ts";
import { checkVolumes, Mounts } from "./mounts.ts";
import { confineAttachments, confineNetworks, forwardsOf } from "./network.ts";
import { confineSettings } from "./settings.ts";
import { BY_POLICY, type Terms } from "./terms.ts";

/**
 * The policy: a merged Blueprint as a sandbox has it, made of only what is allowed. The result may be used only if the
 * verdict refuses nothing.
 */
export function confine(blueprint: Blueprint, terms: Terms, verdict: Verdict): Blueprint {
  const mounts = new Mounts(blueprint, terms, verdict);
  const confineService = (name: string, service: Service): Service => {
    const { container, image } = service;
    if (image) checkBuild(image, terms, verdict);
    const values = {
      ...confineSettings(container, name === blueprint.main, terms, verdict),
      ...confineAttachments(container, blueprint, terms, verdict),
    };
    const mounted = mounts.of(container).map(([mount, origin]) => trace({ mounts: [mount] }, origin ?? BY_POLICY));
    return {
      ...service,
      forwards: forwardsOf(service, verdict),
      container: overlay<ContainerSettings>({ values, origins: container.origins }, ...mounted),
    };
  };

  checkVolumes(blueprint, verdict);
  // By its labels a volume could pass for the guest's kit, which every berth runs.
  for (const { name, labels = {}, origin } of [...blueprint.volumes, ...blueprint.networks]) {
    const label = Object.keys(labels).find((one) => one.startsWith("berth."));
    if (label) verdict.refuse(`gives ${name} the label ${label}, which is Berth's own`, origin);
  }
  const { settings, requirements } = blueprint.session;
  if (requirements.gpu === "required") verdict.refuse("requires a GPU", undefined);
  if (settings.values.forwardPorts?.length) {
    const hint = "`berth forward` or -p forwards one.";
    verdict.narrow("A sandbox's ports are not forwarded unasked", originOf(settings, "forwardPorts"), hint);
  }
  const services = Object.entries(blueprint.services).map(([name, one]) => [name, confineService(name, one)]);
  return {
    ...blueprint,
    services: Object.fromEntries(services),
    networks: confineNetworks(blueprint, terms, verdict),
    session: confineSession(blueprint.session),
    personal: undefined,
  };
}
