import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { DEBIAN } from "../support/engines.ts";
import { newAuthor } from "./new-support.ts";

/** Shell functions for a berth: `save FILE TEXT` commits one file. */
const TOOLS = `set -e
export GIT_AUTHOR_NAME=Inside GIT_AUTHOR_EMAIL=inside@example.test GIT_COMMITTER_NAME=Inside GIT_COMMITTER_EMAIL=inside@example.test
save() { mkdir -p "$(dirname "$1")"; echo "$2" >"$1"; git add "$1"; git commit -qm "Change $1"; }
`;

/** A repository on the branch main. Without an image its berths are `local` ones, which have the host's git. */
export function newRepository(files = {}, { image = DEBIAN, env = {}, ...options } = {}) {
  const user = newAuthor({ ...options, env: { ...(image ? {} : { BERTH_RUNTIME: "local" }), ...env } });
  const app = user.repository({ ...(image && { config: { image } }), a: "1\n", b: "1\n", ...files });
  return {
    ...app,
    user,
    in: (branch, script) => app.sh(TOOLS + script, branch),
    tryIn: (branch, script) => app.berth(["exec", branch, "--", "sh", "-c", TOOLS + script]),
    read: (path) => readFileSync(join(app.folder, path), "utf8"),
    /** Expects Berth to fail, and gives its error. */
    async refuses(...args) {
      const { status, stdout } = await app.berth([...args, "--json"]);
      expect(status, `berth ${args.join(" ")}`).not.toBe(0);
      return JSON.parse(stdout).error;
    },
    /** All that the user would notice of a change. */
    state: () => [
      app.git("for-each-ref", "refs/heads"),
      app.git("status", "--porcelain", "--ignored"),
      app.git("diff"),
    ],
  };
}
