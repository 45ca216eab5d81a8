import type { AST } from "toml-eslint-parser";
import { isRecord } from "../../blueprint/hash.ts";
import type { Origin } from "../../errors.ts";
import { keyNames, tomlTree } from "../../sources/toml.ts";

type Path = (string | number)[];

interface Entry {
  node: AST.TOMLKeyValue | AST.TOMLTable;
  path: Path;
}

const quote = (text: string) => JSON.stringify(text).replaceAll("\x7f", "\\u007f");
const formatKey = (path: Path) => path.map((name) => (/^[\w-]+$/.test(`${name}`) ? name : quote(`${name}`))).join(".");
const startsWith = (path: Path, prefix: Path) => prefix.every((name, at) => path[at] === name);
const inlineTable = (members: string[]) => (members.length > 0 ? `{ ${members.join(", ")} }` : "{}");

export function formatToml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(formatToml).join(", ")}]`;
  if (!isRecord(value)) return typeof value === "string" ? quote(value) : String(value);
  return inlineTable(Object.entries(value).map(([key, member]) => `${formatKey([key])} = ${formatToml(member)}`));
}

/** Every key and [table] line in the order of the text, outer ones first. */
function entriesOf(nodes: Entry["node"][], prefix: Path = []): Entry[] {
  return nodes.flatMap((node) => {
    const path = node.type === "TOMLTable" ? node.resolvedKey : [...prefix, ...keyNames(node.key)];
    const inner = node.type === "TOMLTable" ? node.body : node.value.type === "TOMLInlineTable" ? node.value.body : [];
    return [{ node, path }, ...entriesOf(inner, path)];
  });
}

function splice(text: string, [start, end]: AST.Range, replacement: string): string {
  return text.slice(0, start) + replacement + text.slice(end);
}

function rewriteInline(text: string, table: AST.TOMLInlineTable, without?: AST.TOMLNode, added: string[] = []): string {
  const kept = table.body.filter((member) => member !== without).map(({ range }) => text.slice(...range));
  return splice(text, table.range, inlineTable([...kept, ...added]));
}

/** A comment at the end of the line stays. */
function remove(text: string, node: Entry["node"]): string {
  if (node.parent.type === "TOMLInlineTable") return rewriteInline(text, node.parent, node);
  const header = node.type === "TOMLTable" && /^\s*\]+/.exec(text.slice(node.key.range[1]));
  const end = header ? node.key.range[1] + header[0].length : node.range[1];
  const [space = "", lineBreak] = /^[ \t]*(\n)?/.exec(text.slice(end)) ?? [];
  return splice(text, [node.range[0] - (lineBreak ? node.loc.start.column : 0), end + space.length], "");
}

function insert(text: string, entries: Entry[], path: string[], value: string): string {
  const parent = path.slice(0, -1);
  const line = (depth: number) => `${formatKey(path.slice(depth))} = ${value}`;
  const after = (offset: number, added: string) => {
    const end = text.indexOf("\n", offset);
    return splice(text, [end, end], `\n${added}`);
  };

  const holder = entries.findLast((entry) => startsWith(parent, entry.path));
  if (holder?.node.type === "TOMLKeyValue" && holder.node.value.type === "TOMLInlineTable")
    return rewriteInline(text, holder.node.value, undefined, [line(holder.path.length)]);
  if (holder?.node.type === "TOMLTable") return after(holder.node.range[1], line(holder.path.length));

  const atTop = entries.filter(({ node }) => node.type === "TOMLKeyValue" && node.parent.type === "TOMLTopLevelTable");
  const sibling = atTop.findLast((entry) => startsWith(entry.path, parent.slice(0, 1)));
  if (sibling) return after(sibling.node.range[1], line(0));
  const gap = /(^|\n\n)$/.test(text) ? "" : "\n";
  if (parent.length > 0) return `${text}${gap}[${formatKey(parent)}]\n${line(parent.length)}\n`;

  const firstTable = entries[0]?.node;
  if (!firstTable) return `${text}${line(0)}\n`;
  // The comment lines right above a [table] line are about it, but for a directive such as #:schema.
  const above = text.slice(0, firstTable.range[0]).split("\n").slice(0, -1);
  const kept = above.slice(0, above.findLastIndex((one) => !/^\s*#(?!:)/.test(one)) + 1);
  const start = kept.reduce((length, one) => length + one.length + 1, 0);
  return splice(text, [start, start], `${line(0)}\n\n`);
}

/** Sets or removes one key, and leaves the rest of the text as it is. */
export function editToml(original: string, origin: Origin, path: string[], value: unknown): string {
  let text = /(^|\n)$/.test(original) ? original : `${original}\n`;
  for (;;) {
    const entries = entriesOf(tomlTree(text, origin).body);
    const within = entries.filter((entry) => startsWith(entry.path, path));
    const [first, last] = [within[0], within.at(-1)];
    if (value !== undefined && first?.node.type === "TOMLKeyValue" && first.path.length === path.length)
      return splice(text, first.node.value.range, formatToml(value));
    if (!last) return value === undefined ? text : insert(text, entries, path, formatToml(value));
    text = remove(text, last.node);
  }
}
