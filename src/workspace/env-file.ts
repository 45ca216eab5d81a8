/** One assignment. A quoted value may span lines, and must be passed over whole. */
const ASSIGNMENT =
  /^([ \t]*(?:export[ \t]+)?)([\w.-]+)([ \t]*=(?:[ \t]*(?=[^\s#]))?)("(?:\\.|[^"\\])*"|'[^']*'|[^\r\n]*?(?=[ \t]+#|\r?$))/gms;

/**
 * An env file with new values, and all else as it was. `replaced` are set only where the file has them, `added` in any
 * case. The values must need no quotes.
 */
export function setVariables(text: string, replaced: Record<string, string>, added: Record<string, string>): string {
  const values = new Map(Object.entries({ ...replaced, ...added }));
  const lacking = new Map(Object.entries(added));
  const changed = text.replace(ASSIGNMENT, (whole, before: string, name: string, equals: string) => {
    lacking.delete(name);
    return values.has(name) ? `${before}${name}${equals}${values.get(name)}` : whole;
  });
  const end = text.includes("\r\n") ? "\r\n" : "\n";
  const lines = [...lacking].map(([name, value]) => `${name}=${value}${end}`).join("");
  return changed + (lines && changed && !changed.endsWith("\n") ? end : "") + lines;
}
