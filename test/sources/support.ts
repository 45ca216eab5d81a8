import { join } from "node:path";
import { BUSYBOX, REGISTRY } from "../support/engines.ts";
import { newUser } from "../support/project.ts";
import { publishFeature, writeFiles } from "../support/registry.ts";

export const AWKWARD = `my "app", it's проект`;
export const NAMESPACE = `${REGISTRY}/test/stand-ins`;

/** A user whose detected configs need nothing from outside the lab. */
export function labUser(options = {}) {
  const env = { BERTH_DETECT_FEATURE_NAMESPACE: NAMESPACE, ...options.env };
  const user = newUser({ ...options, env });
  const addTemplate = (name, config, more = {}, store = join(user.env.BERTH_HOME, "config/templates")) => {
    writeFiles(join(store, name), { ".devcontainer/devcontainer.json": JSON.stringify(config), ...more });
    return join(store, name);
  };
  return { ...user, addTemplate };
}

/** A config that tells which it is. */
export const saying = (which, more = {}) => ({ image: BUSYBOX, containerEnv: { WHICH: which }, ...more });

/** In place of an official Feature: a program of its name that prints the version that was asked for. */
export function publishStandIn(id, major) {
  const options = { version: { type: "string", default: "" }, installTools: { type: "boolean", default: true } };
  return publishFeature(REGISTRY, `test/stand-ins/${id}`, [String(major)], {
    "devcontainer-feature.json": JSON.stringify({ id, version: `${major}.0.0`, options }),
    "install.sh": `#!/bin/sh\nprintf '#!/bin/sh\\necho ${id} %s\\n' "$VERSION" >/bin/${id}\nchmod +x /bin/${id}\n`,
  });
}

/** Runs Berth, and gives its status and its error output. */
export async function failure(app, ...args) {
  const { status, stderr } = await app.berth(args);
  return `${status} ${stderr}`;
}
