import { FLAGS, type Flag, spelled } from "./flags.ts";
import { SUBCOMMANDS } from "./subcommands.ts";

const KNOWN = new Map<string, Flag>([
  ...Object.entries(FLAGS).map(([name, flag]): [string, Flag] => [spelled(name), flag]),
  ["--runtime", { value: "name" }],
]);

function longName(written: string): string {
  if (written.startsWith("--")) return spelled(written.slice(2));
  return [...KNOWN].find(([, { short }]) => short === written)?.[0] ?? written;
}

/** One flag as `--name=value`. Takes its value from `rest` if it stands there. One that is not known stays as it is. */
function takeFlag(word: string, rest: string[]): string[] {
  const [, written = "", attached] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
  const name = longName(written);
  const flag = KNOWN.get(name);
  if (!flag) {
    const opposite = name.replace(/^--no-/, "--");
    const isNegation = attached === undefined && KNOWN.has(opposite) && !KNOWN.get(opposite)?.value;
    return [isNegation ? `${opposite}=false` : word];
  }
  const takesNext = (flag.value ? /^(?!-.)/ : /^(true|false)$/).test(rest[0] ?? "--");
  const value = attached ?? (takesNext ? rest.shift() : undefined);
  if (!flag.value) return [`${name}=${value ?? true}`];
  // A script's unset variable leaves a flag without a value, and then the reference CLI does without the flag.
  return value ? [`${name}=${value}`] : [];
}

/** Turns yargs' spellings into Commander's: the subcommand first, each flag with its value, arguments after `--`. */
export function respell(argv: string[]): string[] {
  const start = argv.indexOf("devcontainer") + 1;
  const rest = argv.slice(start);
  const flags: string[] = [];
  const operands: string[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === "--") operands.push(...rest.splice(0));
    else if (/^-./.test(word)) flags.push(...takeFlag(word, rest));
    else if (operands.length === 0 && !Object.hasOwn(SUBCOMMANDS, word)) return argv;
    else operands.push(word, ...(operands[0] === "exec" ? rest.splice(0) : []));
  }
  const [subcommand, ...args] = operands;
  if (subcommand === undefined) return argv;
  return [...argv.slice(0, start), subcommand, ...flags, ...(args.length > 0 ? ["--", ...args] : [])];
}
