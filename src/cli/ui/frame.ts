import { basename } from "node:path";
import { paint, shortPath } from "../output/text.ts";
import { fit, inverse, widthOf } from "../terminal/cells.ts";
import type { SearchList } from "../terminal/search-list.ts";
import type { Row } from "./rows.ts";

export const HEAD_ROWS = 2;
const FOOT_ROWS = 2;
const GAP = "  ";
const TITLES = ["NAME", "STATE", "BRANCH", "PORTS", "FOLDER"];
const STATE = TITLES.indexOf("STATE");

/** What the last row offers. A click on one presses its key. */
export type Buttons = [key: string, label: string][];

export interface Message {
  text: string;
  style?: "red" | "yellow";
}

export function fieldsOf({ berth, folder, state, branch, ports }: Row): string[] {
  return [berth?.name ?? basename(folder), state, branch, ports, shortPath(folder)];
}

/** The widest columns give way first. */
function columnWidths(table: string[][], room: number): number[] {
  const widths = TITLES.map((_, column) => Math.min(room, Math.max(...table.map((row) => widthOf(row[column] ?? "")))));
  const wanted = widths.reduce((sum, width) => sum + width + GAP.length, 0);
  for (let excess = wanted - room; excess > 0 && Math.max(...widths) > 1; excess--) {
    const widest = Math.max(...widths);
    widths[widths.lastIndexOf(widest)] = widest - 1;
  }
  return widths;
}

export function keyAt(buttons: Buttons, column: number): string | undefined {
  let start = 0;
  for (const [key, label] of buttons) {
    if (column >= start && column < start + label.length) return key;
    start += label.length + GAP.length;
  }
  return undefined;
}

export function drawFrame(
  list: SearchList<Row>,
  { message, buttons }: { message?: Message; buttons: Buttons },
  { columns, rows }: { columns: number; rows: number },
): string[] {
  const height = Math.max(1, rows - HEAD_ROWS - FOOT_ROWS);
  const widths = columnWidths([TITLES, ...list.matches.map(fieldsOf)], columns);
  const cellsOf = (fields: string[]) =>
    fields.map((field, column) => fit(field, widths[column] ?? 0, TITLES[column] === "FOLDER" ? "start" : "end"));
  const lines = list.window(height).map((row) => {
    const cells = cellsOf(fieldsOf(row));
    if (row === list.selected) return inverse(fit(`> ${cells.join(GAP)}`, columns));
    const style = row.state.startsWith("running") ? "green" : "dim";
    return `  ${cells.map((cell, column) => (column === STATE ? paint(style, cell) : cell)).join(GAP)}`;
  });
  const empty = list.total > 0 ? "Nothing matches" : "No berths yet. `berth shell` in a project's folder makes one.";
  const body = lines.length > 0 ? lines : [fit(`  ${empty}`, columns)];
  const count = ` ${list.matches.length}/${list.total}`;
  const status = fit(message?.text ?? "", columns);
  return [
    fit(`Search: ${list.query}▏`, columns - count.length, "start") + paint("dim", count),
    paint("bold", fit(`  ${cellsOf(TITLES).join(GAP)}`, columns)),
    ...Array.from({ length: height }, (_, index) => body[index] ?? ""),
    message?.style ? paint(message.style, status) : status,
    paint("dim", fit(buttons.map(([, label]) => label).join(GAP), columns)),
  ];
}
