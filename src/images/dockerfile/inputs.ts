import { posix } from "node:path";
import type { Instruction } from "./parse.ts";
import type { Expanded, Scope } from "./scope.ts";

/** What an instruction reads: a stage, named context or image, or a path or glob in the build context. */
export type Input = { from: string } | { path: string };

/** A path cannot leave the context: builders read it as if the context were the root. */
function inContext({ text, sure }: Expanded): Input {
  return { path: (sure && posix.resolve("/", text).slice(1)) || "." };
}

function argumentsOf({ text, words }: Instruction): string[] {
  try {
    const list: unknown = JSON.parse(text);
    if (Array.isArray(list) && list.every((item) => typeof item === "string")) return list;
  } catch {
    // Builders too take what is not JSON as plain words.
  }
  return words;
}

function copyInputs(instruction: Instruction, scope: Scope): Input[] {
  const { keyword, flags, origin } = instruction;
  const from = flags.find(({ name }) => name === "from");
  if (from) return [{ from: scope.expand(from.value, origin).text }];
  return argumentsOf(instruction)
    .slice(0, -1)
    .filter((word) => !word.startsWith("<<"))
    .map((word) => scope.expand(word, origin))
    .filter(({ text }) => keyword !== "ADD" || !/^(\w+:\/\/|git@)/.test(text))
    .map(inContext);
}

function mountInputs({ text, sure }: Expanded): Input[] {
  const fields = new Map(
    text.split(",").map((field) => {
      const [key = "", ...value] = field.split("=");
      return [key.toLowerCase(), value.join("=")];
    }),
  );
  const from = fields.get("from");
  if (from) return [{ from }];
  if ((fields.get("type") ?? "bind").toLowerCase() !== "bind") return [];
  return [inContext({ text: fields.get("source") ?? fields.get("src") ?? ".", sure })];
}

export function inputsOf(instruction: Instruction, scope: Scope): Input[] {
  const { keyword, flags, origin } = instruction;
  if (keyword === "COPY" || keyword === "ADD") return copyInputs(instruction, scope);
  const mounts = keyword === "RUN" ? flags.filter(({ name }) => name === "mount") : [];
  return mounts.flatMap(({ value }) => mountInputs(scope.expand(value, origin)));
}
