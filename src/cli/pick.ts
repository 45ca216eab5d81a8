import { BerthError } from "../errors.ts";
import { canAsk } from "./ask.ts";
import type { Invocation } from "./invocation.ts";
import { paint } from "./output/text.ts";
import { fit, inverse, oneLine, widthOf } from "./terminal/cells.ts";
import { Screen } from "./terminal/screen.ts";
import { SearchList } from "./terminal/search-list.ts";

export interface Choice<T> {
  label: string;
  /** Shown beside the label, and searched too. */
  detail?: string;
  value: T;
}

const HEAD_ROWS = 2;
const HELP = "type to search · ↑↓ move · Enter or click choose · Esc cancel";

/** Whether there is a terminal that `pick` can draw on. */
export function canPick(): boolean {
  return canAsk() && process.env.TERM !== "dumb";
}

function draw<T>(question: string, list: SearchList<Choice<T>>, columns: number, rows: number): string[] {
  const labelWidth = Math.max(0, ...list.matches.map(({ label }) => widthOf(label)));
  const lines = list.window(rows - HEAD_ROWS - 1).map((choice) => {
    const isSelected = choice === list.selected;
    const line = fit(`${isSelected ? ">" : " "} ${fit(choice.label, labelWidth)}  ${choice.detail ?? ""}`, columns);
    return isSelected ? inverse(line) : line;
  });
  return [
    paint("bold", fit(question, columns)),
    fit(`Search: ${list.query}▏`, columns, "start"),
    ...(lines.length > 0 ? lines : [fit("  Nothing matches", columns)]),
    paint("dim", fit(HELP, columns)),
  ];
}

/** Lets the user choose one. Fails with `aborted` if they will not, and with `usage` unless `canPick()`. */
export async function pick<T>(question: string, choices: Choice<T>[], invocation: Invocation): Promise<T> {
  if (!canPick()) {
    const hint = `Name one of ${choices.map(({ label }) => label).join(", ")}.`;
    throw new BerthError("usage", `There is no terminal to ask on: ${question}`, { hint });
  }
  const { signal } = invocation.call;
  const list = new SearchList(choices, ({ label, detail = "" }) => [label, detail]);
  let settle: (choice?: Choice<T>) => void = () => {};
  const answer = new Promise<Choice<T> | undefined>((resolve) => {
    settle = resolve;
  });
  const cancel = () => settle();
  const screen = new Screen({
    draw: ({ columns, rows }) => draw(question, list, columns, rows),
    interrupt() {
      invocation.interruptedBy ??= "SIGINT";
      cancel();
    },
    handle(input) {
      const key = input.type === "key" && input.key;
      const chosen = input.type === "click" ? list.click(input.row - HEAD_ROWS) : key === "enter" && list.selected;
      if (chosen) settle(chosen);
      else if (key === "escape") cancel();
      else list.handle(input);
    },
  });

  invocation.renderer.finish();
  signal.addEventListener("abort", cancel);
  let choice: Choice<T> | undefined;
  try {
    if (!signal.aborted) {
      screen.open();
      choice = await answer;
    }
  } finally {
    screen.close();
    signal.removeEventListener("abort", cancel);
  }
  if (!choice) throw new BerthError("aborted", "Nothing was chosen");
  process.stderr.write(`${oneLine(`${question} ${choice.label}`)}\n`);
  return choice.value;
}
