import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { docker26 } from "../support/engines.ts";
import { newUser } from "../support/project.ts";
import { writeFiles } from "../support/registry.ts";

export const AWKWARD = `a b,c 'd' "e" проект`;

/** A user who can write files to their home, and beside their config.toml. */
export function newPerson({ engine = docker26, env = {} } = {}) {
  const user = newUser({ engine, env });
  const writer = (folder) => (files) => {
    writeFiles(folder, files);
    execFileSync("chown", ["-hR", `${engine.owner.uid}:${engine.owner.gid}`, user.root]);
  };
  const config = join(user.env.BERTH_HOME, "config");
  return { ...user, config, configure: writer(config), atHome: writer(user.home) };
}

export function feature(folder, script) {
  return {
    [`${folder}/devcontainer-feature.json`]: JSON.stringify({ id: "mine", version: "1.0.0" }),
    [`${folder}/install.sh`]: `#!/bin/sh\nset -e\n${script}\n`,
  };
}
