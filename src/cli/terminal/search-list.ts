import type { Input } from "./input.ts";

const fold = (text: string): string => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function hasInOrder(text: string, word: string): boolean {
  let from = 0;
  for (const letter of word) {
    from = text.indexOf(letter, from) + 1;
    if (from === 0) return false;
  }
  return true;
}

/** The items that hold each word of the query. If there are none, those with each word's letters in one field. */
export function search<T>(items: T[], query: string, fieldsOf: (item: T) => string[]): T[] {
  const words = fold(query).split(" ").filter(Boolean);
  const matching = (has: (field: string, word: string) => boolean) =>
    items.filter((item) => words.every((word) => fieldsOf(item).some((field) => has(fold(field), word))));
  const exact = matching((field, word) => field.includes(word));
  return exact.length > 0 ? exact : matching(hasInOrder);
}

function edited(query: string, key: string): string {
  if (key === "backspace") return query.replace(/.$/u, "");
  if (key === "ctrl-w") return query.replace(/\S*\s*$/, "");
  return key === "ctrl-u" ? "" : query;
}

/** A list with a query, a selected item and a window that follows it. It draws nothing. */
export class SearchList<T> {
  query = "";
  matches: T[] = [];
  readonly #fieldsOf: (item: T) => string[];
  #items: T[] = [];
  #index = 0;
  #top = 0;
  #height = 1;

  constructor(items: T[], fieldsOf: (item: T) => string[]) {
    this.#fieldsOf = fieldsOf;
    this.replace(items);
  }

  get selected(): T | undefined {
    return this.matches[this.#index];
  }

  get total(): number {
    return this.#items.length;
  }

  /** The selection goes to the item that `isSelected` accepts, if there is one, and else keeps its place. */
  replace(items: T[], isSelected: (item: T) => boolean = () => false): void {
    this.#items = items;
    this.matches = search(items, this.query, this.#fieldsOf);
    const found = this.matches.findIndex(isSelected);
    this.#select(found === -1 ? this.#index : found);
  }

  /** The items to show in this many rows. */
  window(height: number): T[] {
    this.#height = Math.max(1, height);
    const lowest = Math.max(0, this.#index - this.#height + 1);
    this.#top = Math.max(lowest, Math.min(this.#top, this.#index, this.matches.length - this.#height));
    return this.matches.slice(this.#top, this.#top + this.#height);
  }

  /** Selects the item in this row of the window, and returns it. */
  click(row: number): T | undefined {
    const item = row >= 0 && row < this.#height ? this.matches[this.#top + row] : undefined;
    if (item !== undefined) this.#index = this.#top + row;
    return item;
  }

  /** Takes text, and the keys that edit it or move the selection. Ignores all else. */
  handle(input: Input): void {
    if (input.type === "click") return;
    const query = input.type === "text" ? this.query + input.text : edited(this.query, input.key);
    if (query !== this.query) {
      this.query = query;
      this.#index = 0;
      this.replace(this.#items);
    } else if (input.type === "key") this.#select(this.#index + this.#stepOf(input.key));
  }

  #stepOf(key: string): number {
    const [page, all] = [this.#height, this.matches.length];
    const back: Record<string, number> = { up: 1, "ctrl-p": 1, "shift-tab": 1, "page-up": page, home: all };
    const on: Record<string, number> = { down: 1, "ctrl-n": 1, tab: 1, "page-down": page, end: all };
    return (on[key] ?? 0) - (back[key] ?? 0);
  }

  #select(index: number): void {
    this.#index = Math.max(0, Math.min(index, this.matches.length - 1));
  }
}
