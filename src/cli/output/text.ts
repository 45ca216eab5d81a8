import { relative } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { describeOrigin, type Origin } from "../../errors.ts";

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;

export function paint(style: keyof typeof CODES, text: string, stream: NodeJS.WriteStream = process.stderr): string {
  const { NO_COLOR, TERM } = process.env;
  return stream.isTTY && !NO_COLOR && TERM !== "dumb" ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text;
}

/** Text from a container, an image or a config, without anything that a terminal would act on. */
export function inert(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it removes
  return text.replace(/\x1b\[[0-?]*[ -/]*[@-~]|[\x00-\x08\x0b-\x1f\x7f-\x9f]/g, "");
}

/** A path as the user would write it from here. */
export function shortPath(path: string): string {
  const [here, home] = [process.cwd(), process.env.HOME];
  if (path !== here && isInside(here, path)) return relative(here, path);
  return home && home !== "/" && isInside(home, path) ? `~${path.slice(home.length)}` : path;
}

export function shortOrigin(origin: Origin): string {
  return describeOrigin(origin.kind === "file" ? { ...origin, name: shortPath(origin.name) } : origin);
}

/** A warning or an error: where, what, and the way on. */
export function notice(
  level: "warning" | "error",
  { message, hint, origin }: { message: string; hint?: string; origin?: Origin },
): string {
  const where = origin && origin.kind !== "default" ? `${shortOrigin(origin)}: ` : "";
  const head = `${paint(level === "error" ? "red" : "yellow", `${level}:`)} ${inert(where + message)}`;
  return hint ? `${head}\n${paint("dim", "hint:")} ${inert(hint)}` : head;
}

/** Rows with their columns lined up. */
export function table(rows: string[][]): string {
  const cells = rows.map((row) => row.map((cell) => inert(cell).replaceAll("\n", " ")));
  const widths: number[] = [];
  for (const row of cells)
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}
