import type { Origin } from "../../errors.ts";
import type { Host } from "../host.ts";
import { parseJsonc } from "../jsonc.ts";
import { Value } from "../value.ts";

/** A value's origin, with the name that the config gives it. */
export function at({ origin, path }: Value): Origin {
  return origin.kind === "flag" ? origin : { ...origin, key: path };
}

/** Early configs kept VS Code's own keys at the top. They belong under `customizations.vscode`. */
function moveEditorKeys(document: Value): Value {
  const members = new Map(document.map());
  const [extensions, settings, devPort] = ["extensions", "settings", "devPort"].map((key) => {
    members.delete(key);
    return document.get(key);
  });
  const first = extensions ?? settings ?? devPort;
  if (!first) return document.with(members);

  const customizations = document.get("customizations");
  const current = customizations?.get("vscode");
  const vscode = current?.record<unknown>((member) => member.toJSON()) ?? {};
  if (extensions) vscode.extensions = [...(current?.get("extensions")?.list() ?? []), ...extensions.list()].map(plain);
  if (settings) vscode.settings = { ...settings.record(plain), ...current?.get("settings")?.record(plain) };
  if (devPort) vscode.devPort ??= devPort.toJSON();
  members.set(
    "customizations",
    Value.from({ ...customizations?.record(plain), vscode }, first.origin, "customizations"),
  );
  return document.with(members);
}

function plain(value: Value): unknown {
  return value.toJSON();
}

export function readDocument(file: string, host: Host): Value {
  return moveEditorKeys(parseJsonc(host.readText(file), { kind: "file", name: file }));
}
