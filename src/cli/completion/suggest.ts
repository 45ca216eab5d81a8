import type { Command } from "commander";
import { EDITOR_NAMES } from "../editors/known.ts";
import { optionsOf, type Position } from "./position.ts";

export interface Candidate {
  value: string;
  description?: string;
}

/** What the shell is to list by itself when no candidate fits. */
export type Paths = "files" | "folders" | "none";

export interface Suggestions {
  candidates: Candidate[];
  paths: Paths;
}

/** The names that are not in the command tree. The files and folders are those of the current folder. */
export type Live = (
  kind: "berths" | "running" | "names" | "services" | "templates" | "runtimes" | "settings" | "files" | "folders",
) => Promise<Candidate[]>;

const plain = (values: readonly string[]): Candidate[] => values.map((value) => ({ value }));

function options(command: Command): Candidate[] {
  const help = command.createHelp();
  const inherited = command.parent ? optionsOf(command.parent).filter(({ hidden }) => !hidden) : [];
  return [...help.visibleOptions(command), ...inherited].map(({ long, short = "", description }) => ({
    value: long ?? short,
    description,
  }));
}

function subcommands(command: Command): Candidate[] {
  const visible = command.createHelp().visibleCommands(command);
  return visible.map((one) => ({ value: one.name(), description: one.description() }));
}

/** Says what a value is by what the help calls it, so that a new command needs nothing here. */
function pathsFor(name: string): Paths {
  if (/^(path|folder|dir|project|target|template|berths?)$/.test(name)) return "folders";
  return /file|^(source|destination)$/.test(name) ? "files" : "none";
}

async function forArgument(command: Command, name: string, live: Live): Promise<Candidate[]> {
  const [own, parent] = [command.name(), command.parent?.name()];
  if (/^berths?$/.test(name)) return live(own === "stop" ? "running" : "berths");
  if (own === "open" && name === "path") return live("berths");
  if (own === "cp") return (await live("berths")).map((berth) => ({ ...berth, value: `${berth.value}:` }));
  if (name === "template") return live("templates");
  return parent === "settings" && name === "key" ? live("settings") : [];
}

async function forOption(flag: string, placeholder: string, live: Live): Promise<Candidate[]> {
  if (flag === "template" || placeholder === "template") return live("templates");
  if (flag === "editor") return plain(EDITOR_NAMES);
  const kind = ({ runtime: "runtimes", name: "names", service: "services" } as const)[flag];
  return kind ? live(kind) : [];
}

async function everything(position: Position, live: Live): Promise<Suggestions> {
  const { command } = position;
  if (position.kind === "argument") {
    const { argChoices } = position.argument;
    const name = position.argument.name();
    const candidates = argChoices ? plain(argChoices) : await forArgument(command, name, live);
    return { candidates, paths: pathsFor(name) };
  }
  if (position.kind === "value") {
    const { option } = position;
    const placeholder = /[<[]([\w-]*)/.exec(option.flags)?.[1] ?? "";
    const found = option.argChoices ? plain(option.argChoices) : await forOption(option.name(), placeholder, live);
    const candidates = found.map((one) => ({ ...one, value: position.lead + one.value }));
    return { candidates, paths: pathsFor(placeholder) };
  }
  if (position.kind === "trailing") return { candidates: [], paths: "files" };
  if (position.kind === "nothing") return { candidates: [], paths: "none" };
  return { candidates: position.kind === "option" ? options(command) : subcommands(command), paths: "none" };
}

/** `default.app` is also `app`. That is offered only where no full name fits, so that no berth is listed twice. */
function shortNames(candidates: Candidate[]): Candidate[] {
  return candidates.map((one) => ({ ...one, value: one.value.replace(/^default\./, "") }));
}

export async function suggest(position: Position, current: string, live: Live): Promise<Suggestions> {
  const argument = position.kind === "argument" ? position.argument.name() : undefined;
  // A word that is plainly a path is worth no trip to the engine.
  const isPath = argument !== undefined && /^[.~]|\//.test(current);
  const { candidates, paths } = await everything(position, isPath ? async () => [] : live);
  const fitting = (all: Candidate[]) => [
    ...new Map(all.filter(({ value }) => value.startsWith(current)).map((one) => [one.value, one])).values(),
  ];
  const full = fitting(candidates);
  if (argument === undefined) return { candidates: full, paths };
  const names = full.length > 0 ? full : fitting(shortNames(candidates));
  // A name must not hide a path that begins the same way. With nothing typed, names are what is wanted.
  const wantsPaths = paths !== "none" && names.length > 0 && (current !== "" || argument === "path");
  return { candidates: [...names, ...(wantsPaths ? fitting(await live(paths)) : [])], paths };
}
