import { basename, dirname, resolve } from "node:path";
import { BerthError, invalid, type Origin } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { Host } from "../host.ts";
import { Value } from "../value.ts";
import { Assembler } from "./assemble.ts";
import { completeService } from "./complete.ts";
import { interpolate, type Variables } from "./interpolate.ts";
import type { ComposeProject } from "./project.ts";
import { usedResources } from "./resources.ts";
import { RESOURCE_KINDS } from "./schema.ts";
import { selectServices, withImpliedDependencies } from "./select.ts";
import { membersOf } from "./shape.ts";
import { projectVariables } from "./variables.ts";
import { onceEach } from "./warnings.ts";

export type { ComposeProject };

export interface ComposeInput {
  host: Host;
  /** Absolute paths, weakest first. */
  files: string[];
  /** Where `.env` is, and what relative paths start from. The first file's folder by default. */
  projectFolder?: string;
  projectName?: string;
  /** The name when nothing else gives one, instead of the folder's. */
  fallbackName?: string;
  /** Read instead of `.env`. */
  envFiles?: string[];
  /** COMPOSE_PROFILES by default. */
  profiles?: string[];
  /** Narrows the project to these services and what they depend on, whatever their profiles. */
  services?: string[];
  /** Part of the project whatever their profiles and `services` say. */
  alsoEnable?: string[];
  warn: (warning: Warning) => void;
}

const NAME_HINT = 'Use lower-case letters, digits, "-" and "_", and start with a letter or digit.';

function normalizeName(name: string): string {
  return name
    .toLowerCase()
    .replace(/[^a-z0-9_-]/g, "")
    .replace(/^[_-]+/, "");
}

function explicitName(given: Value | undefined, documents: Value[], variables: Variables): string | undefined {
  if (given?.content) {
    if (normalizeName(given.string()) === given.content) return given.string();
    throw invalid(`"${given.string()}" cannot be a project name`, given.origin, NAME_HINT);
  }
  const written = documents.map((document) => document.get("name")).findLast((name) => name?.content);
  return (written && normalizeName(interpolate(written.string(), variables, written.origin))) || undefined;
}

function implicitName(name: string): string {
  const normalized = normalizeName(name);
  if (normalized) return normalized;
  const hint = `Give the project a top-level "name". ${NAME_HINT}`;
  throw invalid(`No project name can be made of "${name}"`, undefined, hint);
}

/** Reads, merges and checks a project's Compose files. */
export function loadCompose(input: ComposeInput): ComposeProject {
  const { host, files, projectName, services = [], alsoEnable = [] } = input;
  const [first] = files;
  if (first === undefined) {
    throw new BerthError("config_missing", "There is no Compose file", { hint: "Add a compose.yaml, or name a file." });
  }
  const warn = onceEach(input.warn);
  const folder = resolve(input.projectFolder ?? dirname(first));
  const setting = projectVariables(host, folder, input.envFiles ?? [], warn);
  const assembler = new Assembler(host);
  const documents = files.flatMap((file) => assembler.documents(file).map(({ value }) => value));

  const given = projectName ? new Value(projectName, { kind: "flag", name: "--project-name" }) : undefined;
  const outer = { lookup: (key: string) => setting(key)?.string(), warn };
  const explicit = explicitName(given ?? setting("COMPOSE_PROJECT_NAME"), documents, outer);
  const name = explicit ?? implicitName(input.fallbackName ?? basename(folder));
  const lookup = (key: string) => (key === "COMPOSE_PROJECT_NAME" ? name : outer.lookup(key));

  const context = { host, folder, warn };
  const tree = assembler.assemble(files, { ...context, lookup });
  if (!tree || [...tree.map().keys()].every((key) => key === "version")) {
    throw invalid("The Compose file is empty", { kind: "file", name: first, line: 1, column: 1 }, 'Add "services".');
  }
  const { lookups } = assembler;
  const variable = (key: string, origin: Origin) => (lookups.get(origin.name) ?? lookup)(key);

  const all = new Map(membersOf(tree.get("services")).map(([key, service]) => [key, withImpliedDependencies(service)]));
  const profiles = input.profiles?.length
    ? input.profiles
    : (lookup("COMPOSE_PROFILES")
        ?.trim()
        .split(/\s*,\s*/) ?? []);
  const selected = selectServices(all, { profiles, services, alsoEnable });
  for (const [key, service] of selected) selected.set(key, completeService(key, service, { ...context, variable }));

  const resources = RESOURCE_KINDS.map((kind) => [kind, usedResources(tree, kind, selected, name)]);
  return {
    name,
    nameIsExplicit: explicit !== undefined,
    folder,
    files,
    services: selected,
    resources: Object.fromEntries(resources),
    extensions: new Map(membersOf(tree).filter(([key]) => key.startsWith("x-"))),
    variable,
  };
}
