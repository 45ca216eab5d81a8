import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Puts programs of these names first on the user's PATH. Each records how it was called, and opens nothing. */
export function installEditors({ root, env }, names) {
  const [bin, log] = [join(root, "editors"), join(root, "editor-call")];
  mkdirSync(bin, { recursive: true });
  const script = `#!/bin/sh\nprintf '%s\\0' "\${0##*/}" "$@" >'${log}'\nexit "\${EDITOR_STATUS:-0}"\n`;
  for (const name of names) writeFileSync(join(bin, name), script, { mode: 0o755 });
  env.PATH = `${bin}:${env.PATH}`;
  return { bin, lastCall: () => (existsSync(log) ? readFileSync(log, "utf8").split("\0").slice(0, -1) : undefined) };
}

/** Takes a `vscode-remote://` URI apart as an editor would. */
export function decodeUri(argument) {
  const [, kind, spec, through, path] = /vscode-remote:\/\/([a-z-]+)\+([^@/]+)(?:@([^/]+))?(\/[^?#]*)$/.exec(argument);
  const payload = kind === "ssh-remote" ? spec : JSON.parse(Buffer.from(spec, "hex").toString());
  return { kind, payload, through, folder: decodeURIComponent(path) };
}
