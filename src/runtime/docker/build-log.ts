import { BerthError } from "../../errors.ts";
import type { Task } from "../../events.ts";

const KEPT_CHARACTERS = 4000;
const SHOWN_LINES = 20;

const HINTS: [RegExp, string][] = [
  [/no active session/, "Pull that image first, or install Docker's CLI and its buildx plugin."],
  [/no space left/, "Free some space where the engine stores images."],
  [
    /not found in build context|checksum|compute cache key|checking on sources/,
    "Check that the file lies in the build's context, and that .dockerignore keeps it.",
  ],
  [
    /resolve source metadata|pull access denied|initializing source/,
    "Check the image's name. If it is private, log in with `docker login`.",
  ],
];

/** Passes a build's output on, and keeps its end for the error. */
export class BuildLog {
  readonly #task: Task;
  #tail = "";

  constructor(task: Task) {
    this.#task = task;
  }

  write(text: string): void {
    if (text === "") return;
    this.#tail = (this.#tail + text).slice(-KEPT_CHARACTERS);
    this.#task.output(text);
  }

  get lines(): string[] {
    return this.#tail.split("\n").filter((line) => line.trim() !== "");
  }

  failure(reason: string): BerthError {
    const hint =
      HINTS.find(([pattern]) => pattern.test(reason))?.[1] ?? "Fix the step that failed. Those before it are cached.";
    const output = this.lines.slice(-SHOWN_LINES).map((line) => `  ${line.trimEnd()}`);
    return new BerthError("build_failed", [`The build failed: ${reason}`, ...output].join("\n"), { hint });
  }
}
