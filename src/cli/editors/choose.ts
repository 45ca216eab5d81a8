import type { Context } from "../../berths/context.ts";
import { type EditorChoice, Recents } from "../../store/recents.ts";
import type { Settings } from "../../store/settings/settings.ts";
import { type Editor, editorNamed, firstEditor } from "./find.ts";
import { DEFAULT_EDITOR } from "./known.ts";

export interface Chosen {
  editor: Editor;
  args: string[];
  /** What the folder is to remember: something new, nothing (`null`), or what it does now. */
  remember?: EditorChoice | null;
}

/**
 * The flag, else the variable, else what the folder remembers, else the setting, else the first that is installed.
 * Arguments belong to an editor, so they are never handed to another.
 */
export function chooseEditor(
  given: Partial<EditorChoice>,
  folder: string,
  settings: Settings,
  context: Context,
): Chosen {
  const configured = settings.get("editor.command");
  const usual = () => (configured ? editorNamed(configured, context) : firstEditor(context));
  const isVariable = (key: "editor.command" | "editor.args") => settings.origin(key).kind === "flag";
  const resets = given.command === DEFAULT_EDITOR;
  const recents = resets ? [] : new Recents(context.folders).list();
  const last = recents.find((recent) => recent.folder === folder)?.editor;

  const name = resets ? undefined : (given.command ?? (isVariable("editor.command") ? configured : last?.command));
  const editor = name === undefined ? usual() : editorNamed(name, context);
  const lastArgs = last?.command === editor.name ? last.args : undefined;
  const isUsual = name === undefined || usual().title === editor.title;
  const args = given.args ?? (isVariable("editor.args") ? undefined : lastArgs);
  const isNew = given.args !== undefined || (given.command !== undefined && !resets);
  return {
    editor,
    args: args ?? (isUsual || isVariable("editor.args") ? settings.get("editor.args") : []),
    remember: isNew ? { command: editor.name, args: given.args ?? lastArgs } : resets ? null : undefined,
  };
}
