import type { Command } from "commander";
import type { Check } from "../../runtime/runtime.ts";
import { JSON_FLAG } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { inert, paint } from "../output/text.ts";

const MARKS = { ok: ["green", "✓"], warning: ["yellow", "!"], failed: ["red", "✗"] } as const;

export function declare(command: Command): void {
  command.option(...JSON_FLAG);
}

function describe({ name, status, detail, hint }: Check): string {
  const [colour, mark] = MARKS[status];
  return `${paint(colour, mark, process.stdout)} ${inert(`${name}: ${detail}${hint ? `\n    ${hint}` : ""}`)}`;
}

export async function run(_flags: unknown, invocation: Invocation): Promise<number> {
  const checks = await invocation.client.doctor(invocation.call);
  invocation.report(checks, () => checks.map(describe).join("\n"));
  return checks.some(({ status }) => status === "failed") ? 1 : 0;
}
