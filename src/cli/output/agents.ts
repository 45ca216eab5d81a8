import type { Aftermath, Stream } from "../../berths/agents/run.ts";
import { someOf } from "../../workspace/git/bytes.ts";
import { inert, table } from "./text.ts";
import { fileRow, oneLine, standing } from "./work.ts";

export interface Outcome extends Aftermath {
  name: string;
  exitCode: number;
  timedOut: boolean;
}

const MAX_ROWS = 15;
const MAX_KEPT = 16 * 1024 * 1024;
const MAX_LINE = 64 * 1024;

/** Where a headless agent's output goes. */
export interface Sink {
  write(stream: Stream, text: string): void;
  /** Gives what it has kept for the result. */
  end(): object;
}

export function keepingSink(): Sink {
  const kept = { stdout: "", stderr: "", truncated: false };
  return {
    write(stream, text) {
      kept.truncated ||= kept[stream].length + text.length > MAX_KEPT;
      kept[stream] += text.slice(0, MAX_KEPT - kept[stream].length);
    },
    end: () => kept,
  };
}

/** With a prefix it prints whole lines, so that several agents can share the screen. */
export function printingSink(prefix: string): Sink {
  const rest = { stdout: "", stderr: "" };
  const print = (stream: Stream, line: string) => process[stream].write(`${prefix}${inert(line)}\n`);
  return {
    write(stream, text) {
      if (!prefix) return void process[stream].write(inert(text));
      const lines = (rest[stream] + text).split("\n");
      rest[stream] = (lines.at(-1) ?? "").length > MAX_LINE ? "" : (lines.pop() ?? "");
      for (const line of lines) print(stream, line);
    },
    end() {
      for (const stream of ["stdout", "stderr"] as const) if (rest[stream]) print(stream, rest[stream]);
      return {};
    },
  };
}

function some(rows: string[][]): string {
  const more = rows.length > MAX_ROWS ? `\n  and ${rows.length - MAX_ROWS} more` : "";
  return table(rows.slice(0, MAX_ROWS).map((row) => ["", ...row])) + more;
}

export function outcomeText(agent: string, { name, exitCode, timedOut, work, blocked }: Outcome): string {
  const ending = timedOut ? "ran out of time, and its berth is stopped" : `ended with status ${exitCode}`;
  const next = [
    ...(work?.files.length ? [["review", `berth diff ${name}`]] : []),
    ...(work?.files.length ? [["take", `berth land ${name}${work.dirty ? " --commit" : ""}`]] : []),
    ...(blocked.length > 0 ? [["allow", `berth egress ${name} --allow HOST`]] : []),
    ["resume", `berth agent ${agent} --name ${name} --continue`],
    ["remove", `berth rm ${name}`],
  ];
  return [
    `${agent} ${ending}.${work ? ` ${name} is ${oneLine(standing(work))}` : ""}`,
    some(work?.commits.map(({ id, subject }) => [id.slice(0, 10), oneLine(subject)]) ?? []),
    some(work?.files.map(fileRow) ?? []),
    blocked.length > 0 ? `It was kept from ${inert(someOf(blocked))}` : "",
    some(next),
  ]
    .filter(Boolean)
    .join("\n");
}
