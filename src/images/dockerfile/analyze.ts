import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid, type Origin } from "../../errors.ts";
import { parseReference } from "../registry/reference.ts";
import { inputsOf } from "./inputs.ts";
import { type Dockerfile, type Instruction, parseDockerfile, parseInstruction, type Stage } from "./parse.ts";
import { Scope } from "./scope.ts";

const IMAGE_CONTEXT = "docker-image://";
const MAX_STAGE_DEPTH = 500;

export interface DockerfileInput {
  origin: Origin;
  args: Record<string, string>;
  target?: string;
  /** `OS/ARCH[/VARIANT]` of the result. */
  platform: string;
  /** The engine's own platform, if that is another. */
  buildPlatform?: string;
  contexts?: Record<string, string>;
}

export interface DockerfileAnalysis {
  /** Absent for `scratch`, and for a named context that is not an image. */
  baseImage?: string;
  /** Every image that the target needs. `platform` is there only if a FROM sets it. */
  images: { reference: string; platform?: string }[];
  /** The last USER. Absent if there is none, or if it depends on the base image's variables. */
  user?: string;
  metadataLabel?: Origin & { text: string };
  /** The paths and globs that the build reads from its context; `.` for all of it. */
  contextPaths: string[];
}

/** What a stage hands on to those that are built on it. */
interface Outcome extends Pick<DockerfileAnalysis, "baseImage" | "user" | "metadataLabel"> {
  scope: Scope;
  triggers: Instruction[];
}

function platformArguments(prefix: string, platform: string): [string, string][] {
  const [OS = "", ARCH = "", VARIANT = ""] = platform.split("/");
  return Object.entries({ PLATFORM: platform, OS, ARCH, VARIANT }).map(([name, value]) => [prefix + name, value]);
}

const shortName = (image: string): string => image.replace(/^docker\.io\/(library\/)?|:latest$/g, "");

/** Follows the stages that one target needs, and notes what they read. */
class Walk {
  readonly images = new Map<string, DockerfileAnalysis["images"][number]>();
  readonly paths = new Set<string>();
  readonly #file: Dockerfile;
  readonly #input: DockerfileInput;
  readonly #globals: Scope;
  readonly #outcomes = new Map<Stage, Outcome>();
  readonly #open = new Set<Stage>();

  constructor(file: Dockerfile, input: DockerfileInput, target: Stage) {
    this.#file = file;
    this.#input = input;
    this.#globals = new Scope(file.escape, false);
    const automatic: [string, string][] = [
      ...platformArguments("TARGET", input.platform),
      ...platformArguments("BUILD", input.buildPlatform ?? input.platform),
      ["TARGETSTAGE", target.name ?? "default"],
    ];
    for (const [name, text] of automatic)
      this.#globals.setArgument(name, { text: input.args[name] ?? text, sure: true });
    for (const instruction of file.preamble) {
      if (instruction.keyword === "ARG") this.#globals.declareArguments(instruction, input.args);
    }
  }

  stage(stage: Stage): Outcome {
    const known = this.#outcomes.get(stage);
    if (known) return known;
    if (this.#open.has(stage) || this.#open.size > MAX_STAGE_DEPTH) {
      const chain = [...this.#open, stage].slice(-10).map((link) => link.name ?? this.#file.stages.indexOf(link));
      const message = `Stages need each other without end: ${chain.join(" → ")}`;
      throw invalid(message, stage.from.origin, "Let each stage use only earlier ones.");
    }
    this.#open.add(stage);
    const replaced = stage.name === undefined ? undefined : this.#namedContext(stage.name, stage.from.origin);
    const base = replaced ?? this.#base(stage);
    const outcome: Outcome = { ...base, scope: new Scope(this.#file.escape, true, base.scope), triggers: [] };
    if (!replaced)
      for (const instruction of [...base.triggers, ...stage.instructions]) this.#apply(instruction, outcome);
    this.#open.delete(stage);
    this.#outcomes.set(stage, outcome);
    return outcome;
  }

  #base(stage: Stage): Outcome {
    const { words, flags, origin } = stage.from;
    const name = this.#globals.expand(words[0] ?? "", origin).text;
    if (name === "") {
      const hint =
        'Declare the argument with ARG before the first FROM, and give it a default or a value in "build.args".';
      throw invalid(`FROM ${words[0]} names no image`, origin, hint);
    }
    const { stages } = this.#file;
    const parent = stages.slice(0, stages.indexOf(stage)).findLast((other) => other.name === name.toLowerCase());
    if (parent) return this.stage(parent);
    const flag = flags.find((candidate) => candidate.name === "platform");
    const platform = (flag && this.#globals.expand(flag.value, origin).text) || undefined;
    return this.#namedContext(name, origin, platform) ?? this.#image(name, origin, platform);
  }

  #namedContext(name: string, origin: Origin, platform?: string): Outcome | undefined {
    const value = Object.entries(this.#input.contexts ?? {}).find(([key]) => shortName(key) === shortName(name))?.[1];
    if (value === undefined) return undefined;
    if (value.startsWith(IMAGE_CONTEXT)) return this.#image(value.slice(IMAGE_CONTEXT.length), origin, platform);
    return { scope: new Scope(this.#file.escape, true), triggers: [] };
  }

  #image(reference: string, origin: Origin, platform?: string): Outcome {
    if (reference === "scratch") return { scope: new Scope(this.#file.escape, false), triggers: [] };
    parseReference(reference, origin);
    this.images.set(`${reference} ${platform}`, platform ? { reference, platform } : { reference });
    return { baseImage: reference, scope: new Scope(this.#file.escape, true), triggers: [] };
  }

  #use(name: string, origin: Origin): void {
    const { stages } = this.#file;
    const isIndex = /^\d{1,6}$/.test(name);
    const stage = isIndex ? stages[Number(name)] : stages.findLast((other) => other.name === name.toLowerCase());
    if (stage) this.stage(stage);
    else if (isIndex) throw invalid(`There is no stage ${name}`, origin, "Stages are counted from 0.");
    else if (!this.#namedContext(name, origin)) this.#image(name, origin);
  }

  #apply(instruction: Instruction, outcome: Outcome): void {
    const { keyword, text, origin } = instruction;
    const { scope } = outcome;
    if (keyword === "ARG") scope.declareArguments(instruction, this.#input.args, this.#globals);
    else if (keyword === "ENV") scope.declareEnvironment(instruction);
    else if (keyword === "ONBUILD") outcome.triggers.push(parseInstruction(text, origin, this.#file.escape));
    else if (keyword === "USER") {
      const user = scope.expand(text, origin);
      outcome.user = user.sure ? user.text : undefined;
    } else if (keyword === "LABEL") {
      const label = scope.pairs(instruction).findLast(([name]) => name === "devcontainer.metadata");
      if (label) outcome.metadataLabel = { ...origin, text: label[1].text };
    }
    for (const input of inputsOf(instruction, scope)) {
      if ("path" in input) this.paths.add(input.path);
      else this.#use(input.from, origin);
    }
  }
}

function findTarget({ stages, preamble }: Dockerfile, { target, origin }: DockerfileInput): Stage {
  const last = stages.at(-1);
  if (!last) {
    const misspelt = preamble.find(({ keyword }) => didYouMean(keyword, ["FROM"]) || keyword === "FORM");
    const hint = misspelt ? 'Did you mean "FROM"?' : "Start it with FROM and the image to build on.";
    throw invalid("The Dockerfile has no FROM", misspelt?.origin ?? { ...origin, line: 1, column: 1 }, hint);
  }
  const stage = target ? stages.findLast(({ name }) => name === target.toLowerCase()) : last;
  if (stage) return stage;
  const names = stages.flatMap(({ name }) => name ?? []);
  const known = names.length > 0 ? `Its stages are ${names.join(", ")}.` : `Name one with FROM IMAGE AS ${target}.`;
  throw invalid(`The Dockerfile has no stage "${target}"`, last.from.origin, didYouMean(target ?? "", names) ?? known);
}

/** What a build will start from and read, worked out without an engine. */
export function analyzeDockerfile(text: string, input: DockerfileInput): DockerfileAnalysis {
  const file = parseDockerfile(text, input.origin);
  const target = findTarget(file, input);
  const walk = new Walk(file, input, target);
  const { baseImage, user, metadataLabel } = walk.stage(target);
  const contextPaths = walk.paths.has(".") ? ["."] : [...walk.paths].sort();
  return { baseImage, images: [...walk.images.values()], user, metadataLabel, contextPaths };
}
