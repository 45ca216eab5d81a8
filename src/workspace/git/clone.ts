import { Readable } from "node:stream";
import { BerthError } from "../../errors.ts";
import type { Process } from "../../runtime/runtime.ts";
import { ByteReader, startOf } from "./bytes.ts";
import { IN_THE_WAY } from "./scripts.ts";

const MAX_LINE_BYTES = 64 * 1024;
const MAX_REPORT_BYTES = 32 * 1024 * 1024;
const MAX_COMPLAINT_BYTES = 64 * 1024;
const SHOWN_COMPLAINT = 2000;

export type Started = Pick<Process, "stdin" | "stdout" | "stderr" | "exitCode" | "kill">;

/** Lends `use` a command that runs at the root of a clone, somewhere that has git and is not the host. */
export type Clone = <T>(command: string[], writes: boolean, use: (started: Started) => Promise<T>) => Promise<T>;

export interface Section {
  name: string;
  lines: string[];
}

export interface Errand<T> {
  script: string;
  args: string[];
  input?: string | AsyncIterable<Buffer>;
  writes?: boolean;
  read(output: ByteReader): Promise<T>;
}

function malformed(what: string): BerthError {
  return new BerthError("integrity", `The berth's git gave ${what}`, { hint: "Check that git works in the berth." });
}

/** Up to the line that ends a report. */
export async function readSections(output: ByteReader): Promise<Section[]> {
  const sections: Section[] = [];
  for (let size = 0; size < MAX_REPORT_BYTES; ) {
    const line = await output.line(MAX_LINE_BYTES);
    if (line === undefined) throw malformed("a report that is cut off");
    if (line === "#end" || line === "#pack") return sections;
    size += line.length + 1;
    if (/^#[a-z]+$/.test(line)) sections.push({ name: line.slice(1), lines: [] });
    else if (line) sections.at(-1)?.lines.push(line);
  }
  throw malformed("a report of more than 32 MiB");
}

export function linesIn(sections: Section[], wanted: string): string[] {
  return sections.flatMap(({ name, lines }) => (name === wanted ? lines : []));
}

/** The path in a line of `git status --porcelain`. */
export function changedPath(line: string): string {
  return line.slice(3).replace(/^"([^\\]*)"$/, "$1");
}

function scriptFailure(status: number, complaint: string): BerthError {
  const said = complaint.trim().slice(-SHOWN_COMPLAINT) || `status ${status}`;
  if (status !== IN_THE_WAY)
    return new BerthError("runtime_failed", `git failed in the berth's checkout: ${said}`, {
      hint: "`berth shell` lets you look into it.",
    });
  return new BerthError("conflict", `The berth's checkout cannot take the merge: ${said}`, {
    hint: "Commit or move those files in the berth, and sync again.",
  });
}

/** Runs a script in a clone. `complaint` is what git warned of on the way. */
export function runIn<T>(clone: Clone, errand: Errand<T>): Promise<{ result: T; complaint: string }> {
  const { script, args, input = "", writes = false, read } = errand;
  return clone(["/bin/sh", "-c", script, "berth", ...args], writes, async (started) => {
    const { stdin, stdout, stderr, exitCode } = started;
    exitCode.catch(() => {});
    stdin.on("error", () => {});
    if (typeof input === "string") stdin.end(input);
    else
      Readable.from(input)
        .on("error", () => stdin.end())
        .pipe(stdin);
    const said = startOf(stderr, MAX_COMPLAINT_BYTES);
    const output = new ByteReader(stdout);
    let result: T;
    try {
      result = await read(output);
    } catch (error) {
      // If the output has ended, the script's own failure is the cause. If not, it is cut off here.
      const hasEnded = stdout.readableEnded;
      if (!hasEnded) void started.kill("SIGTERM").catch(() => {});
      void startOf(output, 0);
      const status = hasEnded ? await exitCode : 0;
      throw status === 0 ? error : scriptFailure(status, await said);
    }
    const [status, complaint] = await Promise.all([exitCode, said, startOf(output, 0)]);
    if (status !== 0) throw scriptFailure(status, complaint);
    return { result, complaint };
  });
}

/** Runs a script that changes the clone. */
export async function change(
  clone: Clone,
  script: string,
  args: string[],
  input?: AsyncIterable<Buffer>,
): Promise<void> {
  await runIn(clone, { script, args, input, writes: true, read: readSections });
}
