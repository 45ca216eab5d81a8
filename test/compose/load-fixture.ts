import { BerthError } from "../../src/errors.ts";
import { composeConfigJson } from "../../src/sources/compose/config.ts";
import { findComposeFiles } from "../../src/sources/compose/files.ts";
import { loadCompose } from "../../src/sources/compose/load.ts";
import { toStack } from "../../src/sources/compose/stack.ts";

/** A host that holds only these files. Relative names start from /checkout. */
export function hostWith(files, env = {}) {
  const texts = new Map(Object.entries(files).map(([name, text]) => [name.replace(/^(?!\/)/, "/checkout/"), text]));
  return {
    home: "/home/u",
    env: (name) => new Map(Object.entries(env)).get(name),
    kind: (path) => (texts.has(path) ? "file" : undefined),
    readText(path, origin) {
      if (texts.has(path)) return texts.get(path);
      throw new BerthError("config_missing", `${path} does not exist`, { origin, hint: "Create it." });
    },
  };
}

/** Loads a project from its files, or from the text of its compose.yaml. */
export function load(files, { env, ...input } = {}) {
  const host = hostWith(typeof files === "string" ? { "compose.yaml": files } : files, env);
  const warnings = [];
  const warn = (warning) => warnings.push(warning);
  const project = loadCompose({ host, files: findComposeFiles("/checkout", host), warn, ...input });
  return { project, warnings, config: composeConfigJson(project), stack: () => toStack(project, { host, warn }) };
}

/** A file with the service `a`, whose first given key stands at line 4, column 5. */
export function service(keys, rest = "") {
  return `services:\n  a:\n    image: x\n${keys.replace(/^/gm, "    ")}\n${rest}`;
}
