const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");

/** The source of a regular expression for a pattern in which `*` stands for `run`, and `?` for `one`. */
export function globSource(pattern: string, run: string, one: string): string {
  return pattern.replace(/\*+|\\?./gs, (token) => {
    if (token.startsWith("*")) return run;
    return token === "?" ? one : escapeRegExp(token.slice(-1));
  });
}
