/**
 * How an editor is told what to open. `vscode` and `cursor` can enter a container, each with its own payloads; `fork`
 * is a relative of VS Code that has only SSH; `template` is a command with placeholders; `plain` takes a folder.
 */
export type Family = "vscode" | "cursor" | "fork" | "zed" | "gateway" | "template" | "plain";

export interface KnownEditor {
  title: string;
  family: Family;
  /** What its program may be called. The first is its name for `--editor`. */
  programs: [string, ...string[]];
  /** Its program within an Applications folder of macOS. */
  app?: string;
}

const inApp = (app: string, program: string) => `${app}.app/Contents/Resources/app/bin/${program}`;

/** In the order in which they are looked for when none is named. */
// biome-ignore format: one line an editor
export const KNOWN_EDITORS: KnownEditor[] = [
  { title: "VS Code", family: "vscode", programs: ["code", "vscode"], app: inApp("Visual Studio Code", "code") },
  { title: "VS Code Insiders", family: "vscode", programs: ["code-insiders", "insiders"], app: inApp("Visual Studio Code - Insiders", "code") },
  { title: "Cursor", family: "cursor", programs: ["cursor"], app: inApp("Cursor", "cursor") },
  { title: "Windsurf", family: "fork", programs: ["windsurf"], app: inApp("Windsurf", "windsurf") },
  { title: "VSCodium", family: "fork", programs: ["codium", "vscodium", "codium-insiders"], app: inApp("VSCodium", "codium") },
  { title: "Positron", family: "fork", programs: ["positron"], app: inApp("Positron", "positron") },
  { title: "Zed", family: "zed", programs: ["zed", "zeditor", "zedit"], app: "Zed.app/Contents/MacOS/cli" },
  { title: "JetBrains Gateway", family: "gateway", programs: ["gateway", "jetbrains", "jetbrains-gateway"] },
];

export const EDITOR_NAMES = KNOWN_EDITORS.map(({ programs }) => programs[0]);
/** For `--editor`: the one that the settings name, or else the first that is found. */
export const DEFAULT_EDITOR = "default";
