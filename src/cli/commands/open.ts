import type { Command } from "commander";
import { shellQuote } from "../../blueprint/shell.ts";
import { BerthError } from "../../errors.ts";
import type { SettingValue } from "../../store/settings/keys.ts";
import { readSettings } from "../../store/settings/settings.ts";
import { replaceFrom } from "../ask.ts";
import { type Arrival, arrive, findBackend, findSubject, foresee } from "../editors/arrive.ts";
import { chooseEditor } from "../editors/choose.ts";
import { type Editor, notInstalled, windowsDistro } from "../editors/find.ts";
import { EDITOR_NAMES } from "../editors/known.ts";
import { canEnter, cautions, checkArguments, type Launch, launchInBerth, launchOnHost } from "../editors/launch.ts";
import { ensureSshAccess } from "../editors/ssh-access.ts";
import { startEditor } from "../editors/start.ts";
import { JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { stepLines } from "../output/berths.ts";
import { inert, shortPath } from "../output/text.ts";
import { noteRecent } from "../ui/note-recent.ts";
import { declareUpFlags, type UpFlags, upOptions } from "./up.ts";

type Behavior = SettingValue<"editor.behavior">;

const BEHAVIORS: Behavior[] = ["detect", "force-container", "force-classic"];
/** The flags that say nothing of how a berth is made. */
const OWN_FLAGS = ["editor", "behavior", "json", "dryRun", "yes", "trust"];

interface Flags extends UpFlags {
  editor?: string;
  behavior?: Behavior;
}

export function declare(command: Command): void {
  const behavior = command.createOption("--behavior <behavior>", "open it in its berth, or on the host (classic)");
  command
    .usage("[options] [path] [-- <args...>]")
    .option("--editor <editor>", `${EDITOR_NAMES.join(", ")}, any command, or default; the folder remembers it`)
    .addOption(behavior.choices(BEHAVIORS));
  declareUpFlags(command)
    .argument("[args...]", "after --, for the editor; the folder remembers them")
    .option(...JSON_FLAG);
  const yes = command.options.find(({ long }) => long === "--yes");
  if (yes) yes.description += ", and set ssh up if the editor needs it";
}

/** The parser does not say where `--` stood among the arguments. */
function readArguments({ command }: Invocation): { path?: string; args?: string[] } {
  const dashes = process.argv.indexOf("--");
  const args = dashes === -1 ? undefined : process.argv.slice(dashes + 1);
  const [path, extra] = command.args.slice(0, command.args.length - (args?.length ?? 0));
  if (extra === undefined) return { path, args };
  throw new BerthError("usage", `open takes one path, and "${extra}" is a second`, {
    hint: "Arguments for the editor go after --.",
  });
}

function upFlagsGiven({ command }: Invocation): string[] {
  const isGiven = (name: string) => !OWN_FLAGS.includes(name) && command.getOptionValueSource(name) === "cli";
  const given = command.options.filter((option) => isGiven(option.attributeName()));
  return given
    .filter((one) => one.negate === (command.opts()[one.attributeName()] === false))
    .map((one) => `${one.long}`);
}

function checkBehavior(behavior: Behavior, editor: Editor, [upFlag]: string[]): void {
  if (behavior === "force-classic" && upFlag) {
    const hint = "Leave it out, or use --behavior force-container.";
    throw new BerthError("usage", `${upFlag} is for a berth, and force-classic uses none`, { hint });
  }
  if (behavior === "force-container" && !canEnter(editor)) {
    const hint = `Say how with placeholders, as in --editor '${editor.title} --folder-uri {uri}'.`;
    throw new BerthError("usage", `Berth does not know how ${editor.title} would enter a berth`, { hint });
  }
}

async function launchFor(editor: Editor, args: string[], arrival: Arrival, invocation: Invocation): Promise<Launch> {
  const { target, berth } = arrival;
  const backend = editor.family === "gateway" ? await findBackend(berth, invocation) : undefined;
  const around = { distro: windowsDistro(editor, invocation.context), backend };
  const launch = launchInBerth(editor, args, target, around);
  for (const warning of cautions(editor, launch, target, around))
    invocation.call.onEvent({ type: "warning", ...warning });
  return launch;
}

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const { context } = invocation;
  const { dryRun = false } = flags;
  const { path, args: givenArgs } = readArguments(invocation);
  const settings = readSettings(context);
  const behavior = flags.behavior ?? settings.get("editor.behavior");
  const replace = dryRun ? flags.yes : replaceFrom(flags, invocation);
  const options = { ...upOptions(flags, invocation), path, replace };
  const subject = await findSubject(context, options);

  const given = { command: flags.editor, args: givenArgs };
  const { editor, args, remember } = chooseEditor(given, subject.project, settings, context);
  const upFlags = upFlagsGiven(invocation);
  checkBehavior(behavior, editor, upFlags);
  if (!editor.path && !dryRun) throw notInstalled(editor);

  if (subject.isSandbox) {
    invocation.call.onEvent({
      type: "warning",
      message: "This is a sandbox, and an editor trusts what it opens: code in there can run commands on your host",
      hint: "To review its work safely, use `berth diff` or `berth shell`.",
    });
  }

  let arrival: Arrival | undefined;
  if (behavior !== "force-classic") {
    checkArguments(editor, args);
    const asItIs = upFlags.length === 0 && !flags.yes;
    arrival = await (dryRun ? foresee(subject, options, invocation) : arrive(subject, options, asItIs, invocation));
  }
  const { target, steps = [] } = arrival ?? {};
  const launch = arrival
    ? await launchFor(editor, args, arrival, invocation)
    : launchOnHost(editor, args, subject.folder);
  const { route, command, uri } = launch;
  if (route === "host" && subject.inVolume) {
    const hint = "Use an editor that can enter the berth, such as code or zed, without force-classic.";
    throw new BerthError("usage", "The branch's files are in a volume, so the host has no folder to open", { hint });
  }
  const sshConfig =
    target && route === "ssh" ? await ensureSshAccess(target.sshHost, editor.title, flags, invocation) : undefined;
  if (!dryRun) {
    await startEditor(editor, command, target?.container?.engine, invocation);
    await noteRecent(subject.project, invocation, remember);
  }

  const result = { ...(arrival?.berth?.toJSON() ?? { name: target?.name }), editor: editor.name, route, uri, command };
  return invocation.report({ ...result, sshConfig, ...(dryRun && { steps }) }, () => {
    const block = sshConfig ? [`${dryRun ? "Write" : "Wrote"} Berth's block in ${shortPath(sshConfig)}`] : [];
    const opened = `Opened ${target && route !== "host" ? target.name : shortPath(subject.folder)} in ${editor.title}`;
    if (!dryRun) return inert([...block, opened].join("\n"));
    // As comments, so that the whole can be pasted into a shell.
    const before = [...(steps.length > 0 ? stepLines(steps).split("\n") : []), ...block].map((line) => `# ${line}`);
    return inert([...before, command.map(shellQuote).join(" ")].join("\n"));
  });
}
