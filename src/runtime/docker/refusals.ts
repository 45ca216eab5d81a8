import type { ContainerSettings, NetworkAttachment } from "../../blueprint/container.ts";
import { isInside } from "../../blueprint/paths.ts";
import type { ContainerSpec } from "../runtime.ts";
import { capabilitiesOf } from "./capabilities.ts";
import type { Engine } from "./engine.ts";
import { engineInfo, isRootless } from "./machine.ts";

// Engines answer 201 to much that they then leave undone. This is what is known of that, below the level of whole
// settings, which capabilities cover. Each table says, by its name in an error, whether a thing is asked for in vain.

type Asked = Record<string, unknown>;

export function isSet(value: unknown): boolean {
  return typeof value === "object" && value !== null ? Object.keys(value).length > 0 : Boolean(value);
}

function onDocker(engine: Engine, { usernsMode, healthcheck, networks = {} }: ContainerSpec): Asked {
  const old = !engine.has({ api: 44 });
  return {
    [`\`usernsMode\` ${usernsMode}`]: usernsMode && usernsMode !== "host",
    "`healthcheck.startIntervalMs`": old && healthcheck?.startIntervalMs,
    "`macAddress` on any network but the first":
      old &&
      Object.values(networks)
        .slice(1)
        .some(({ macAddress }) => macAddress),
  };
}

function onPodman({ healthcheck, ports = [], networks = {}, memorySwap = 0 }: ContainerSpec): Asked {
  const onNetwork = (key: keyof NetworkAttachment) => Object.values(networks).some((network) => isSet(network[key]));
  return {
    "`healthcheck.startIntervalMs`": healthcheck?.startIntervalMs,
    "a `healthcheck` without a test": isSet(healthcheck) && !healthcheck?.test,
    "a range to pick a `hostPort` from": ports.some(({ hostPort }) => hostPort?.includes("-")),
    "`linkLocalIps`": onNetwork("linkLocalIps"),
    "`driverOptions` on a network attachment": onNetwork("driverOptions"),
    "an unlimited `memorySwap`": memorySwap < 0,
  };
}

function anywhere(engine: Engine, spec: ContainerSpec): Asked {
  const { name: _name, image: _image, platform: _platform, ...settings } = spec;
  const honoured = capabilitiesOf(engine).settings;
  const unknown = Object.entries(settings).filter(([key]) => !honoured.has(key as keyof ContainerSettings));
  const { files = [], mounts = [], readOnly } = spec;
  const mountOf = (path: string) =>
    mounts.filter(({ target }) => isInside(target, path)).sort((a, b) => b.target.length - a.target.length)[0];
  return {
    ...Object.fromEntries(unknown.map(([key, value]) => [`\`${key}\``, value])),
    // The tmpfs would hide the file, and in a bind it would land on the host.
    "`files` below a tmpfs or bind mount": files.some(({ target }) => (mountOf(target)?.type ?? "volume") !== "volume"),
    "`files` in a `readOnly` container": engine.name === "docker" && readOnly && files,
  };
}

export async function refuseDropped(engine: Engine, spec: ContainerSpec): Promise<void> {
  const asked = { ...anywhere(engine, spec), ...(engine.name === "podman" ? onPodman(spec) : onDocker(engine, spec)) };
  const dropped = Object.keys(asked).find((what) => isSet(asked[what]));
  if (dropped) throw engine.unsupported(dropped, "Remove it from the config, or use an engine that can.");
  if (engine.name === "podman" && isSet(spec.ulimits) && isRootless(await engineInfo(engine))) {
    throw engine.unsupported("`ulimits` when it is rootless", "Set `default_ulimits` in containers.conf instead.");
  }
}
