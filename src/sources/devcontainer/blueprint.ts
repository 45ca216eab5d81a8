import { type Blueprint, LONE_SERVICE, serviceOf } from "../../blueprint/blueprint.ts";
import type { ContainerSettings } from "../../blueprint/container.ts";
import type { FeatureSet, ImageSource } from "../../blueprint/image.ts";
import { overlay, type Traced, trace } from "../../blueprint/layers.ts";
import type { Service } from "../../blueprint/stack.ts";
import { readAdditions } from "../additions.ts";
import { parsePublish } from "../docker-flags/ports.ts";
import { parseRunArgs, type RunArgs } from "../docker-flags/run-args.ts";
import type { PersonalLayer } from "../personal/layer.ts";
import type { Request } from "../source.ts";
import { Value } from "../value.ts";
import { type ContainerContext, containerLayers } from "./container.ts";
import { at } from "./document.ts";
import { type ConfigContext, readArguments, readFeatures, readImage } from "./image.ts";
import { COMPOSE_KEYS, LONE_CONTAINER_KEYS, unusedKeys } from "./keys.ts";
import { BY_DEFAULT, type Placement, workspaceLayer, worktreeLayer } from "./workspace.ts";

export interface BlueprintInput extends ConfigContext {
  configFile?: string;
  /** With its variables filled in, as are the entries. */
  config: Value;
  /** The image's, the Features' and last the config's. */
  entries: Value[];
  /** The config without its local file, and that file's own entry. */
  shared: Value;
  localEntry?: Value;
  layer?: PersonalLayer;
  placement: Placement;
  request: Request;
  projectName?: string;
}

type Made = Omit<Blueprint, "session" | "metadata" | "features">;
type Flags = Partial<RunArgs>;

function chosenImage({ selection }: Request, hostFolder: string): ImageSource | undefined {
  if (selection.dockerfile) {
    const origin = { kind: "flag", name: "--dockerfile" } as const;
    return { build: { dockerfile: selection.dockerfile, context: hostFolder }, origin };
  }
  return selection.image ? { reference: selection.image, origin: { kind: "flag", name: "--image" } } : undefined;
}

function portLayers(config: Value): Traced<ContainerSettings>[] {
  return (config.get("appPort")?.items() ?? []).map((item) => {
    const port = item.text();
    return trace({ ports: parsePublish(/^\d+$/.test(port) ? `127.0.0.1:${port}:${port}` : port, at(item)) }, at(item));
  });
}

/** Lays the metadata over a service, and over that the config's `runArgs`, the personal layer and the user's flags. */
function mainService(base: Service, runArgs: Flags, input: BlueprintInput, context: ContainerContext): Service {
  const { layer, localEntry, placement } = input;
  const { additions } = input.request;
  const added: Flags = additions ? readAdditions(additions, input.host) : {};
  for (const warning of [runArgs, added].flatMap((flags) => flags.warnings ?? [])) input.warn(warning);
  const mounts = Value.from({ mounts: additions?.configMounts }, { kind: "flag", name: "--mount" });
  const container = overlay(
    base.container,
    trace({ mounts: placement.mirror && [placement.mirror] }, BY_DEFAULT),
    ...[...input.entries, mounts].flatMap((entry) => containerLayers(entry, context)),
    ...(runArgs.container ? [runArgs.container] : []),
    ...(layer?.lasting ?? []),
    ...(localEntry ? containerLayers(localEntry, context) : []),
    ...(layer?.passing ?? []),
    ...(added.container ? [added.container] : []),
  );
  const image = chosenImage(input.request, input.hostFolder) ?? base.image;
  return {
    ...base,
    container: overlay(container, worktreeLayer(container.values.mounts ?? [], input.placement.root, input.host)),
    image: image && {
      ...image,
      platform: added.platform ?? runArgs.platform ?? image.platform,
      pull: added.pull ?? runArgs.pull ?? image.pull,
    },
  };
}

function mountContext({ host, hostFolder, placement }: BlueprintInput): ContainerContext {
  return { host, folder: hostFolder, substituted: [hostFolder, placement.folder] };
}

function loneContainer(input: BlueprintInput): Made {
  const { config, placement } = input;
  const unused = unusedKeys(config, COMPOSE_KEYS, 'without "dockerComposeFile"', "Name a Compose file, or remove it.");
  for (const warning of unused) input.warn(warning);
  const context = mountContext(input);
  const container = overlay(workspaceLayer(config, placement, context), ...portLayers(config));
  const base = { image: readImage(config, input), container, dependsOn: {} };
  const runArgs = parseRunArgs(readArguments(config.get("runArgs")), context);
  const { hostFolder, root, folder } = placement;
  return {
    main: LONE_SERVICE,
    services: { [LONE_SERVICE]: mainService(base, runArgs, input, context) },
    networks: [],
    volumes: [],
    workspace: { hostFolder, root, folder },
  };
}

async function composeProject(input: BlueprintInput, files: Value): Promise<Made> {
  const { readComposeStack, guessWorkspaceFolder } = await import("./compose.ts");
  const unused = unusedKeys(
    input.config,
    LONE_CONTAINER_KEYS,
    "with Compose",
    "Set it on the service in the Compose file.",
  );
  for (const warning of unused) input.warn(warning);
  const stack = readComposeStack(input.config, files, input.projectName, input);
  const context = { ...mountContext(input), folder: stack.project.folder, volumePrefix: `${stack.project.name}_` };
  const main = mainService(serviceOf(stack, stack.main), {}, input, context);
  const { hostFolder, root } = input.placement;
  const folder =
    input.configFile || input.placement.mirror ? input.placement.folder : guessWorkspaceFolder(main, hostFolder);
  return { ...stack, services: { ...stack.services, [stack.main]: main }, workspace: { hostFolder, root, folder } };
}

/** Notes the project's own requests beside the merged ones, since its lockfile is about those alone. */
function withShared(merged: FeatureSet | undefined, shared: FeatureSet | undefined): FeatureSet | undefined {
  const ids = (set: FeatureSet | undefined) => JSON.stringify(set?.requests.map(({ id }) => id));
  return merged && ids(merged) !== ids(shared) ? { ...merged, shared: shared?.requests ?? [] } : merged;
}

export async function readBlueprint(input: BlueprintInput): Promise<Omit<Blueprint, "session" | "metadata">> {
  const { config, configFile, configFolder, request } = input;
  const files = config.get("dockerComposeFile");
  const made = files ? await composeProject(input, files) : loneContainer(input);
  const added = request.additions?.features;
  const extra = Value.from(added ?? {}, { kind: "flag", name: "--additional-features" });
  const withPersonal = extra.with(new Map([...(input.layer?.features ?? []), ...extra.map()]));
  const merged = readFeatures(config, withPersonal, configFolder, configFile);
  return { ...made, features: withShared(merged, readFeatures(input.shared, extra, configFolder, configFile)) };
}
