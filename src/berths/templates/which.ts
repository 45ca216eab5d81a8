import { DEFAULT_NAME } from "../../blueprint/names.ts";
import { BerthError } from "../../errors.ts";
import { findConfigs, nameForConfig } from "../../sources/devcontainer/discover.ts";
import { chooseConfig } from "../../sources/open.ts";
import { findPodfile, isPodfile } from "../../sources/podfile/discover.ts";
import type { Fallback, Selection } from "../../sources/source.ts";
import { readSettings } from "../../store/settings/settings.ts";
import type { ConfigReport, ProjectOptions } from "../api.ts";
import type { Context } from "../context.ts";
import type { MainFacts } from "../records.ts";
import { type LastChoice, lastChoiceOf } from "./last-choice.ts";

export function namesConfig({ config, template }: Selection = {}): boolean {
  return config !== undefined || Boolean(template);
}

/** Only a devcontainer.json names its berth. */
export function berthNameFor(folder: string, { config }: Selection): string {
  return config && !isPodfile(config) ? nameForConfig(folder, config) : DEFAULT_NAME;
}

async function isTemplateGone(context: Context, template: string): Promise<boolean> {
  const { isPublished, lookUpTemplate } = await import("../../sources/templates/find.ts");
  return !isPublished(template) && !lookUpTemplate(template, context);
}

/** Unless what it names has gone since. */
async function readLastChoice(
  context: Context,
  folder: string,
  { onEvent }: ProjectOptions,
): Promise<LastChoice | undefined> {
  const last = lastChoiceOf(context, folder).read();
  const { config, template } = last ?? {};
  const isGone = template
    ? await isTemplateGone(context, template)
    : config !== undefined && context.host.kind(config) !== "file";
  if (!isGone) return last;
  const message = `This folder last used ${config ?? `the template ${template}`}, which is gone`;
  onEvent?.({ type: "warning", message, hint: "Choose another with --config or --template, or add --no-template." });
  return undefined;
}

export interface Question {
  folder: string;
  /** What the flags say. */
  given?: Selection;
  /** The berth, if that is settled, and what it was made from, if it exists. */
  name?: string;
  made?: MainFacts;
  options: ProjectOptions;
}

interface Answer {
  selection: Selection;
  reason: ConfigReport["reason"];
}

/** A berth stays with its devcontainer.json, even after the folder has gained others. */
function keptConfig({ host }: Context, { given, made }: Question): Selection["config"] {
  if (!made) return undefined;
  const { selection, fallback } = made.request;
  if (selection.template) return undefined;
  if (!given && selection.config !== undefined) return selection.config;
  return !fallback && made.configFile && host.kind(made.configFile) ? made.configFile : undefined;
}

/** What was chosen before: for the folder, else for the berth. `isNamed` says that a config has the berth's name. */
async function earlierChoice(context: Context, question: Question, isNamed: boolean): Promise<Selection> {
  const { folder, given, name, made, options } = question;
  const config = keptConfig(context, question);
  const noTemplate = { config, template: undefined, templateOptions: undefined };
  if (options.interop || given?.template === false) return noTemplate;
  const read = await readLastChoice(context, folder, options);
  const last = read?.berth === name || !(made || isNamed) ? read : undefined;
  const { template, templateOptions } = last ?? made?.request.selection ?? {};
  if (!last && template && (await isTemplateGone(context, template))) return noTemplate;
  return { template, templateOptions, config: template ? undefined : (last?.config ?? config) };
}

/** Of several, the user picks one if they can be asked. */
async function ownConfig({ host }: Context, { folder, made, options }: Question, rest: Selection): Promise<Answer> {
  const configs = findConfigs(folder, host);
  const picked = configs.length > 1 && !made ? await options.pickConfig?.(configs) : undefined;
  if (picked === undefined) return { selection: { ...rest, config: chooseConfig(folder, rest, host) }, reason: "own" };
  if (configs.includes(picked)) return { selection: { ...rest, config: picked }, reason: "picked" };
  const hint = `Pick one of ${configs.join(", ")}.`;
  throw new BerthError("usage", `${picked} is not a config of ${folder}`, { hint });
}

/** The flags' config, else the one from before, else the folder's own. The selection may name none. */
export async function whichConfig(context: Context, question: Question): Promise<Answer> {
  const { folder, given, name, made } = question;
  if (given && namesConfig(given)) return { selection: given, reason: "flag" };
  const named = findConfigs(folder, context.host).find((file) => nameForConfig(folder, file) === name);
  const earlier = await earlierChoice(context, question, named !== undefined);
  const selection = { ...(given ?? made?.request.selection), ...earlier, ...given, config: earlier.config };
  if (namesConfig(selection)) return { selection, reason: "last" };
  return named
    ? { selection: { ...selection, config: named }, reason: "own" }
    : ownConfig(context, question, selection);
}

/** What stands in for a devcontainer.json. A folder that can have no image does without the last two. */
export async function findFallback(
  context: Context,
  folder: string,
  { config, template, image, dockerfile, service }: Selection,
  hasImages: () => Promise<boolean>,
): Promise<Fallback | undefined> {
  const file = config === false || service ? undefined : findPodfile(folder, context.host);
  if (file) return { kind: "podfile", file };
  if (image || dockerfile || service || !(await hasImages())) return undefined;
  const usual = template === false ? undefined : readSettings(context).get("templates.default");
  return usual ? { kind: "default-template", template: usual } : { kind: "detection" };
}
