import type { Command } from "commander";
import type { ConfigReport } from "../../berths/api.ts";
import type { Blueprint } from "../../blueprint/blueprint.ts";
import { isRecord } from "../../blueprint/hash.ts";
import { originOf, type Traced } from "../../blueprint/layers.ts";
import { describeCommand, type Hook } from "../../blueprint/session.ts";
import type { Service } from "../../blueprint/stack.ts";
import type { Origin } from "../../errors.ts";
import { declareAdditions, declareSelection, JSON_FLAG, type ProjectFlags, projectOptions } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { shortOrigin, shortPath, table } from "../output/text.ts";

const MAX_CELL = 72;

export function declare(command: Command): void {
  declareAdditions(declareSelection(command)).option(...JSON_FLAG);
}

function plain(value: unknown): string {
  if (!isRecord(value)) return Array.isArray(value) ? value.map(plain).join(" ") : String(value);
  const present = Object.entries(value).filter(([, inner]) => inner !== undefined);
  return present.map(([key, inner]) => `${key}=${plain(inner)}`).join(",");
}

function row(name: string, value: unknown, origin?: Origin): string[] {
  const text = plain(value).replaceAll(`${process.cwd()}/`, "./");
  return [
    `  ${name}`,
    text.length > MAX_CELL ? `${text.slice(0, MAX_CELL - 1)}…` : text,
    origin ? shortOrigin(origin) : "",
  ];
}

function settingRows<T extends object>(settings: Traced<T>): string[][] {
  return (Object.entries(settings.values) as [keyof T & string, unknown][]).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (key === "command" || key === "entrypoint") return [row(key, value, originOf(settings, key))];
    if (Array.isArray(value)) return value.map((item) => row(key, item, originOf(settings, key, item)));
    if (!isRecord(value)) return [row(key, value, originOf(settings, key))];
    const own = Object.entries(value).filter(
      ([name, inner]) => inner !== undefined && !name.startsWith("com.docker.compose."),
    );
    return own.map(([name, inner]) => row(`${key}.${name}`, inner, originOf(settings, key, name)));
  });
}

function serviceRows(name: string, { image, container, dependsOn }: Service): string[][] {
  const { reference, build, origin } = image ?? {};
  return [
    [],
    [`Service ${name}`],
    ...(reference ? [row("image", reference, origin)] : []),
    ...Object.entries(build ?? {}).flatMap(([key, value]) =>
      plain(value ?? "") ? [row(`build.${key}`, value, origin)] : [],
    ),
    ...settingRows(container),
    ...Object.entries(dependsOn).map(([other, { condition, origin }]) =>
      row("after", `${other} is ${condition}`, origin),
    ),
  ];
}

const REASONS: Record<ConfigReport["reason"], string> = {
  flag: "a flag names it",
  last: "this folder used it last",
  picked: "you picked it",
  own: "it is the project's own",
  podfile: "the project has it, and no devcontainer.json",
  "default-template": "it is your default template, and the project has no config",
  detection: "the project has no config, and no default template applies",
  none: "flags or the local runtime stand in for one",
};

function titleOf({ template, detected, configFile }: ConfigReport): string {
  if (detected) return `detected: ${detected.join(", ") || "no toolchain"}`;
  if (template) return `template ${template.startsWith("/") ? shortPath(template) : template}`;
  return configFile ? shortPath(configFile) : "none";
}

function personalRows(personal: Blueprint["personal"]): string[][] {
  const { copies = [], seed, dotfiles, homeVolume, hostUser, sudo } = personal ?? {};
  return [
    ...copies.map(({ source, target, origin }) => row("copy", `${shortPath(source)} to ${target}`, origin)),
    ...(seed ? [row("home.seed", shortPath(seed.folder), seed.origin)] : []),
    ...(homeVolume ? [row("home.volume", homeVolume.shared ? "shared" : "berth", homeVolume.origin)] : []),
    ...(dotfiles ? [row("dotfiles", dotfiles.repository, dotfiles.origin)] : []),
    ...(hostUser ? [row("host_user", true, hostUser)] : []),
    ...(sudo ? [row("sudo", true, sudo)] : []),
  ];
}

function describe(report: ConfigReport): string {
  const others = report.configFiles.filter((file) => file !== report.configFile).map(shortPath);
  const head = table([
    ["Berth", report.name],
    ["Config", titleOf(report)],
    ["Because", REASONS[report.reason]],
    ...(others.length > 0 ? [["Others", others.join(", ")]] : []),
    ["Workspace", report.workspaceFolder ?? "the service's working folder"],
  ]);
  if (!report.blueprint) return head;
  const {
    services,
    session,
    features,
    imageSteps = [],
    hostHooks,
  } = report.blueprint as Blueprint & { hostHooks: Hook[] };
  const hooks = [...hostHooks, ...session.hooks].flatMap(({ stage, commands, origin }) =>
    commands.map(({ name, command }) => row(name ? `${stage}.${name}` : stage, describeCommand(command), origin)),
  );
  return `${head}\n${table([
    ...Object.entries(services).flatMap(([name, service]) => serviceRows(name, service)),
    [],
    ["Session"],
    ...(features?.requests ?? []).map(({ id, options, origin }) => row("feature", `${id} ${plain(options)}`, origin)),
    ...imageSteps.map(({ name, origin }) => row("image step", name, origin)),
    ...settingRows(session.settings),
    ...hooks,
    ...personalRows((report.blueprint as Blueprint).personal),
  ])}`;
}

export async function run(flags: ProjectFlags, invocation: Invocation): Promise<undefined> {
  const report = await invocation.client.config(projectOptions(flags, invocation));
  for (const warning of report.warnings) invocation.call.onEvent({ type: "warning", ...warning });
  return invocation.report(report, () => describe(report));
}
