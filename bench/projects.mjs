import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { run } from "./measure.mjs";

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
export const BERTH = [process.execPath, inProject("dist/cli/berth.js")];
export const REFERENCE = [process.execPath, inProject("node_modules/@devcontainers/cli/devcontainer.js")];
export const IMAGE = "lab/debian";

export const root = realpathSync(mkdtempSync(join(tmpdir(), "berth-bench-")));
export const env = { ...process.env, BERTH_HOME: join(root, "berth") };
const made = [];

/** Each tool gets a folder of its own, so that neither finds the other's container. */
export function project(files) {
  const folder = join(root, `p${made.length}${Date.now().toString(36)}`);
  for (const [path, content] of Object.entries(files)) {
    const file = join(folder, ".devcontainer", path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, typeof content === "string" ? content : JSON.stringify(content));
  }
  const berth = (...args) => run([...BERTH, ...args], { cwd: folder, env });
  const reference = (command, ...args) => run([...REFERENCE, command, "--workspace-folder", folder, ...args], { env });
  const remove = () => berth("rm", "--yes", "--volumes");
  made.push(remove);
  return { folder, berth, reference, remove };
}

export async function cleanUp() {
  for (const remove of made) await remove().catch(() => {});
  await run([...BERTH, "daemon", "stop"], { env });
  rmSync(root, { recursive: true, force: true });
}

export const PLAIN = { "devcontainer.json": { image: IMAGE, postCreateCommand: "true" } };

const FEATURE_IDS = ["one", "two", "three"];
export const FEATURES = {
  "devcontainer.json": {
    ...PLAIN["devcontainer.json"],
    features: Object.fromEntries(FEATURE_IDS.map((id) => [`./${id}`, {}])),
  },
  ...Object.fromEntries(
    FEATURE_IDS.flatMap((id) => [
      [`${id}/devcontainer-feature.json`, { id, version: "1.0.0" }],
      [`${id}/install.sh`, `#!/bin/sh\ntouch /${id}\n`],
    ]),
  ),
};

const idle = { image: IMAGE, command: "sleep infinity", stop_signal: "SIGKILL" };
export const COMPOSE = {
  "devcontainer.json": { dockerComposeFile: "compose.yaml", service: "dev", workspaceFolder: "/workspace" },
  "compose.yaml": { services: { dev: { ...idle, volumes: ["..:/workspace"] }, db: idle, cache: idle } },
};
