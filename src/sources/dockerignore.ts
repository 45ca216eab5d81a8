import { posix } from "node:path";
import { invalid } from "../errors.ts";

export interface IgnoreRules {
  ignores(path: string): boolean;
  /** Whether a `!` line could bring back something below this ignored folder. */
  mayKeepBelow(folder: string): boolean;
}

interface Rule {
  keeps: boolean;
  /** Matches what the pattern names, and all that lies below. */
  matcher: RegExp;
  /** The pattern up to its first wildcard. */
  literalStart: string;
}

const TOKEN = /\*\*\/?|\[(?:\\.|[^\]\\])+\]|\\?./gsu;

function literal(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
}

function translate(token: string, isLast: boolean): string {
  if (token.startsWith("**")) return isLast ? ".*" : "(?:.*/)?";
  if (token === "*") return "[^/]*";
  if (token === "?") return "[^/]";
  if (token.startsWith("[")) return token;
  return literal(token.replace(/^\\(?=.)/s, ""));
}

function parseRule(text: string): Rule {
  const keeps = text.startsWith("!");
  const pattern = posix.normalize(text.slice(keeps ? 1 : 0).trim()).replace(/^\/|\/$/g, "");
  const tokens: string[] = pattern.match(TOKEN) ?? [];
  const source = tokens.map((token, index) => translate(token, index === tokens.length - 1)).join("");
  if (tokens.includes("[")) throw new SyntaxError("unclosed [");
  return { keeps, matcher: new RegExp(`^${source}(?:/|$)`, "s"), literalStart: pattern.replace(/[*?[\\].*/s, "") };
}

/** Reads a .dockerignore as Docker does: patterns start at the context's root, and the last one that matches wins. */
export function parseIgnoreRules(text: string, file: string): IgnoreRules {
  const rules = text.split("\n").flatMap((line, index) => {
    if (/^\uFEFF?#/.test(line) || line.trim() === "") return [];
    try {
      return [parseRule(line.trim())];
    } catch {
      const hint = "Close the `[…]`, or write `\\[` for the character itself.";
      throw invalid(`Bad pattern ${JSON.stringify(line.trim())}`, { kind: "file", name: file, line: index + 1 }, hint);
    }
  });
  return {
    ignores: (path) => rules.findLast(({ matcher }) => matcher.test(path))?.keeps === false,
    mayKeepBelow: (folder) =>
      rules.some(
        ({ keeps, literalStart }) =>
          keeps && (literalStart.startsWith(`${folder}/`) || `${folder}/`.startsWith(literalStart)),
      ),
  };
}
