import { lstatSync } from "node:fs";
import { join } from "node:path";
import { BerthError } from "../../errors.ts";
import { INSTALL_SCRIPT, MANIFEST_FILE } from "../features/feature.ts";
import { ID_RULE, isFeatureId } from "./manifest.ts";
import { writeProjectFile } from "./project-file.ts";

/** A scenario that reads this variable runs on each base image of a test run. */
export const IMAGE_VARIABLE = "FEATURE_TEST_IMAGE";
export const DEFAULT_TEST_IMAGE = "ubuntu";
export const TEST_LIBRARY = "dev-container-features-test-lib";

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

function installScript(command: string): string {
  return `#!/bin/sh
# Runs as root while the image is built. Each option is a variable, with its name in capitals.
set -eu

mkdir -p /usr/local/bin /usr/local/share/${command}
printf '%s\\n' "$GREETING" > /usr/local/share/${command}/greeting

cat > /usr/local/bin/${command} <<'SCRIPT'
#!/bin/sh
cat /usr/local/share/${command}/greeting
SCRIPT
chmod 755 /usr/local/bin/${command}
`;
}

function testScript(command: string, about: string, greeting: string): string {
  return `#!/bin/sh
# ${about}
set -e
. ./${TEST_LIBRARY}

check "it says ${greeting}" test "$(${command})" = "${greeting}"

reportResults
`;
}

function filesOf(id: string): Record<string, string> {
  // An id such as "git" or "cat" must not hide the program of that name.
  const command = `${id}-hello`;
  const greeting = { type: "string", default: "hello", proposals: ["hello", "ahoy"], description: "What to say." };
  const manifest = { id, version: "0.1.0", name: id, description: `Installs ${command}.`, options: { greeting } };
  const scenario = {
    image: `\${localEnv:${IMAGE_VARIABLE}:${DEFAULT_TEST_IMAGE}}`,
    features: { [id]: { greeting: "ahoy" } },
  };
  return {
    [`src/${id}/${MANIFEST_FILE}`]: json(manifest),
    [`src/${id}/${INSTALL_SCRIPT}`]: installScript(command),
    [`test/${id}/test.sh`]: testScript(command, "Runs on each base image, with the default options.", "hello"),
    [`test/${id}/scenarios.json`]: json({ greeting: scenario }),
    [`test/${id}/greeting.sh`]: testScript(command, 'Runs in the scenario "greeting" of scenarios.json.', "ahoy"),
  };
}

/** Also true of a dangling link. A path that cannot be looked at fails when it is written. */
function isTaken(path: string): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch {
    return false;
  }
}

/** Writes a working Feature and its tests into a project, unless any of the files exists. Returns their paths. */
export function scaffoldFeature(project: string, id: string, { dryRun }: { dryRun?: boolean } = {}): string[] {
  if (!isFeatureId(id) || id !== id.toLowerCase()) {
    throw new BerthError("usage", `${JSON.stringify(id)} cannot be a Feature's id`, { hint: `Use small ${ID_RULE}.` });
  }
  const files = Object.entries(filesOf(id)).map(([path, text]) => ({ path: join(project, path), text }));
  const paths = files.map(({ path }) => path);
  const taken = paths.find(isTaken);
  if (taken) throw new BerthError("conflict", `${taken} exists already`, { hint: "Choose another id." });
  if (!dryRun) for (const { path, text } of files) writeProjectFile(path, text, path.endsWith(".sh"));
  return paths;
}
