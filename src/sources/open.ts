import { join, relative } from "node:path";
import { DEFAULT_NAME } from "../blueprint/names.ts";
import { BerthError, type Origin } from "../errors.ts";
import type { SettingsContext } from "../store/settings/settings.ts";
import { findComposeFiles } from "./compose/files.ts";
import { findConfigs, nameForConfig } from "./devcontainer/discover.ts";
import { readDocument } from "./devcontainer/document.ts";
import { CONFIG_LABEL, FOLDER_LABEL } from "./devcontainer/identity.ts";
import { devcontainerSource } from "./devcontainer/source.ts";
import type { Draft } from "./draft.ts";
import type { Host } from "./host.ts";
import type { Request, Selection, Source, StandIn } from "./source.ts";
import { Value } from "./value.ts";

/** The config that a selection means in this folder, if any. */
export function chooseConfig(folder: string, { config, overrideConfig }: Selection, host: Host): string | undefined {
  if (config !== undefined) return config || undefined;
  const [first, ...others] = findConfigs(folder, host);
  if (!first) return overrideConfig && join(folder, ".devcontainer/devcontainer.json");
  if (others.length === 0 || nameForConfig(folder, first) === nameForConfig(folder, undefined)) return first;
  const choices = [first, ...others].map((file) => relative(folder, file));
  throw new BerthError("usage", `${folder} has several configs: ${choices.join(", ")}`, {
    hint: `Choose one with --config, such as --config ${nameForConfig(folder, first)}.`,
  });
}

/** Flags that stand in for a config, or change which service it is about. */
function withFlags(document: Value | undefined, folder: string, { service }: Selection, host: Host): Value {
  const origin: Origin = { kind: "flag", name: "--service" };
  if (!service) return document ?? Value.from({}, { kind: "default", name: "default" });
  if (document?.get("dockerComposeFile")) {
    return document.with(new Map([...document.map(), ["service", Value.from(service, origin, "service")]]));
  }
  if (document || findComposeFiles(folder, host).length === 0) {
    const reason = document ? `${document.origin.name} names no Compose file` : `there is no Compose file in ${folder}`;
    const hint = document
      ? "Leave --service out, or add --no-config to use the folder's Compose file."
      : "Leave it out.";
    throw new BerthError("usage", `--service needs a Compose project, and ${reason}`, { hint });
  }
  return Value.from({ dockerComposeFile: [], service }, origin);
}

/**
 * `name` is the berth's. Only the berth that is named for its config is the one that editors open. A `draft` stands
 * in for the folder's devcontainer.json.
 */
export function openSource(
  folder: string,
  name: string,
  request: Request,
  host: Host,
  draft?: Draft,
  user?: SettingsContext,
  standIn?: StandIn,
): Source {
  const { selection } = request;
  const configFile = draft ? draft.configFile : chooseConfig(folder, selection, host);
  const read = selection.overrideConfig ?? configFile;
  const written = draft?.document ?? (read === undefined ? undefined : readDocument(read, host));
  const document = withFlags(written, folder, selection, host);
  const editorsName = draft ? draft.editorsRead && DEFAULT_NAME : nameForConfig(folder, configFile);
  const shared = configFile !== undefined && name === editorsName && !standIn;
  const identity: Record<string, string> =
    selection.idLabels ??
    (shared
      ? { [FOLDER_LABEL]: folder, [CONFIG_LABEL]: configFile }
      : { "berth.folder": standIn?.project.folder ?? folder, "berth.name": name });
  const supplement = draft?.supplement;
  return devcontainerSource({
    document,
    configFile,
    hostFolder: folder,
    identity,
    request,
    host,
    supplement,
    user,
    standIn,
  });
}
