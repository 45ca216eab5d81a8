import { spawn } from "node:child_process";
import { once } from "node:events";
import { BerthError } from "../../errors.ts";
import { readDocument } from "../../sources/devcontainer/document.ts";
import { findTemplate, type Template } from "../../sources/templates/find.ts";
import { readManifest } from "../../sources/templates/manifest.ts";
import { canAsk } from "../ask.ts";
import type { Subcommand } from "../feature/subcommand.ts";
import type { Invocation } from "../invocation.ts";

/** Opens a template's config in the user's editor, and checks what they have saved. */
export async function editTemplate(template: Template, invocation: Invocation): Promise<void> {
  const { env, host } = invocation.context;
  const editor = env.VISUAL || env.EDITOR || (canAsk() ? "vi" : undefined);
  const hint = `Set VISUAL or EDITOR to an editor's command, or open ${template.configFile} yourself.`;
  if (!editor) throw new BerthError("usage", "There is no editor to start", { hint });
  invocation.renderer.finish();
  // As with git, the variable is a command for the shell, and keys such as Ctrl-C are the editor's.
  const child = spawn("/bin/sh", ["-c", `${editor} "$1"`, "berth", template.configFile], { stdio: "inherit" });
  invocation.onSignal = (signal) => void (signal !== "SIGINT" && child.kill(signal));
  const [status, signal] = await once(child, "exit");
  invocation.onSignal = undefined;
  if (status !== 0) throw new BerthError("aborted", `${editor} ended with ${signal ?? `status ${status}`}`, { hint });
  // With options it may be JSON only once they are filled in.
  if (!readManifest(template, host)) readDocument(template.configFile, host);
}

export const edit: Subcommand<object> = {
  summary: "Open a template's config in $VISUAL or $EDITOR",
  declare: (command) => void command.argument("<template>"),

  async run(_, invocation) {
    await editTemplate(findTemplate(invocation.target ?? "", invocation.context), invocation);
    return undefined;
  },
};
