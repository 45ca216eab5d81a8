export type Input =
  /** `up`, `enter`, `ctrl-x` and so on. */
  | { type: "key"; key: string }
  | { type: "text"; text: string }
  /** From 0, at the top left. */
  | { type: "click"; row: number; column: number };

const ESCAPE = "\x1b";
const [PASTE_START, PASTE_END] = ["\x1b[200~", "\x1b[201~"];

const CONTROL_KEYS: Record<string, string> = {
  "\r": "enter",
  "\n": "enter",
  "\t": "tab",
  "\b": "backspace",
  "\x7f": "backspace",
};

/** By a sequence's last character, or by its number if that is `~`. */
const SEQUENCE_KEYS: Record<string, string> = {
  A: "up",
  B: "down",
  C: "right",
  D: "left",
  H: "home",
  F: "end",
  Z: "shift-tab",
  1: "home",
  3: "delete",
  4: "end",
  5: "page-up",
  6: "page-down",
  7: "home",
  8: "end",
};

const key = (name: string | undefined): Input | undefined => (name ? { type: "key", key: name } : undefined);

function mouse(parameters: string, isPress: boolean): Input | undefined {
  const [button, column = 1, row = 1] = parameters.split(";").map(Number);
  if (!isPress) return undefined;
  if (button === 0) return { type: "click", row: row - 1, column: column - 1 };
  return key(button === 64 ? "up" : button === 65 ? "down" : undefined);
}

/** The first input, if it is one that has a meaning, and its length. Undefined while its end is still to come. */
function first(text: string): [Input | undefined, number] | undefined {
  if (text.startsWith(PASTE_START)) {
    const end = text.indexOf(PASTE_END);
    // A pasted line break must not choose anything.
    const pasted = text.slice(PASTE_START.length, end).replace(/\p{Cc}+/gu, " ");
    return end === -1 ? undefined : [{ type: "text", text: pasted.trim() }, end + PASTE_END.length];
  }
  if (text.startsWith(ESCAPE)) {
    const rest = text.slice(1);
    if (/^(?:[[O][0-?]*[ -/]*)?$/.test(rest)) return undefined;
    const [sequence, parameters = "", last = ""] = /^[[O]([0-?]*)[ -/]*([@-~])/.exec(rest) ?? [];
    // Before a printable character, it is the Alt key.
    if (!sequence) return /^[ -~]/.test(rest) ? [undefined, 2] : [key("escape"), 1];
    if (parameters.startsWith("<")) return [mouse(parameters.slice(1), last === "M"), sequence.length + 1];
    return [key(SEQUENCE_KEYS[last === "~" ? Number.parseInt(parameters, 10) : last]), sequence.length + 1];
  }
  const [character = ""] = text;
  if (!/\p{Cc}/u.test(character)) return [{ type: "text", text: character }, character.length];
  return [key(CONTROL_KEYS[character] ?? `ctrl-${String.fromCharCode(character.charCodeAt(0) + 96)}`), 1];
}

/** Turns what a terminal sends into keys, text and clicks, wherever its chunks are cut. */
export class InputDecoder {
  #pending = "";

  add(chunk: string): Input[] {
    const inputs: Input[] = [];
    this.#pending += chunk;
    while (this.#pending) {
      const [input, length] = first(this.#pending) ?? [];
      if (length === undefined) break;
      if (input) inputs.push(input);
      this.#pending = this.#pending.slice(length);
    }
    return inputs;
  }

  /** To be called after a silence, which is all that tells the Escape key from the start of a sequence. */
  flush(): Input[] {
    if (this.#pending !== ESCAPE) return [];
    this.#pending = "";
    return [{ type: "key", key: "escape" }];
  }
}
