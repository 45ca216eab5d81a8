import { cpSync, lstatSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hashOf } from "../../blueprint/hash.ts";
import { shellQuote } from "../../blueprint/shell.ts";
import { cannotWrite } from "../../store/files.ts";
import { asRootOn } from "../dockerfile/write.ts";
import { envLines } from "./environment.ts";
import { type Feature, INSTALL_SCRIPT } from "./feature.ts";
import { variableOf } from "./options.ts";

/** /dev is no part of a layer, so no mount point stays behind, as it would elsewhere on Docker 20.10. */
const MOUNT = "/dev/berth-feature";

export interface FeatureBuild {
  baseImage: string;
  /** The base image's own user, which the result has too. Empty means root. */
  imageUser: string;
  /** In the order of installation. */
  features: Feature[];
  containerUser: string;
  remoteUser: string;
}

// A home is looked up anew for each Feature, since an earlier one may have made the user.
const HOME_OF = `home_of() {
  { getent passwd "$1"; cat /etc/passwd; } 2>/dev/null | while IFS=: read -r name _ id _ _ home _ || [ -n "$name" ]; do
    if [ "$name" = "$1" ] || [ "$id" = "$1" ]; then printf %s "$home"; break; fi
  done
}`;

const withoutGroup = (user: string): string => shellQuote(user.split(":")[0] || "root");

/** A shell says only "install.sh: not found" when it is the interpreter that is missing. */
function interpreterCheck({ id, folder }: Feature): string {
  const interpreter = /^#![ \t]*(\/\S+)/.exec(readFileSync(join(folder, INSTALL_SCRIPT)).toString("utf8", 0, 256))?.[1];
  if (!interpreter) return "";
  const message = `The Feature ${id} needs ${interpreter}, which the image does not have.`;
  return `[ -x ${shellQuote(interpreter)} ] || { printf '%s\\n' ${shellQuote(message)} >&2; exit 127; }`;
}

/** Options go through `env`, as a name such as PATH or UID would upset this shell. */
function runScript(feature: Feature, { containerUser, remoteUser }: FeatureBuild): string {
  const options = Object.entries(feature.options).map(
    ([name, value]) => `${variableOf(name)}=${shellQuote(`${value}`)}`,
  );
  const [container, remote] = [withoutGroup(containerUser), withoutGroup(remoteUser || containerUser)];
  const id = shellQuote(feature.id);
  return `${HOME_OF}
printf 'Installing the Feature %s\\n' ${id}
${interpreterCheck(feature)}
container_home=$(home_of ${container})
remote_home=$(home_of ${remote})
set -e
[ -d /tmp ] || mkdir -m 1777 /tmp
work=/tmp/berth-feature-$$
cp -RP ${MOUNT}/files "$work"
cd "$work"
rm -f devcontainer-features.env
printf '%s\\n' ${options.map(shellQuote).join(" ")} >devcontainer-features.env
chmod -R 0755 .
status=0
env _CONTAINER_USER=${container} _CONTAINER_USER_HOME="$container_home" \\
  _REMOTE_USER=${remote} _REMOTE_USER_HOME="$remote_home" \\
  ${options.join(" ")} /bin/sh -c ./${INSTALL_SCRIPT} || status=$?
cd /
rm -rf "$work"
[ "$status" = 0 ] || printf 'The Feature %s failed: ${INSTALL_SCRIPT} exited with status %s.\\n' ${id} "$status" >&2
exit "$status"
`;
}

function isCopyable(path: string): boolean {
  const stats = lstatSync(path);
  return stats.isFile() || stats.isDirectory() || stats.isSymbolicLink();
}

function writeLayer(folder: string, feature: Feature, index: number, build: FeatureBuild): string[] {
  const script = runScript(feature, build);
  // The content is in the name because some builders leave what is mounted out of a step's cache key.
  const name = `${index}-${hashOf([feature.digest, script], 16)}`;
  try {
    mkdirSync(join(folder, name), { recursive: true });
    writeFileSync(join(folder, name, "run.sh"), script);
    cpSync(feature.folder, join(folder, name, "files"), {
      recursive: true,
      verbatimSymlinks: true,
      filter: isCopyable,
    });
  } catch (error) {
    throw cannotWrite(folder, error);
  }
  const run = `RUN --mount=type=bind,source=${name},target=${MOUNT} ["/bin/sh", "${MOUNT}/run.sh"]`;
  return [...envLines(feature.manifest), run];
}

/** Fills an empty folder with a Dockerfile and its context, which install each Feature in one layer. */
export function writeFeatureContext(folder: string, build: FeatureBuild): void {
  const steps = build.features.flatMap((feature, index) => writeLayer(folder, feature, index, build));
  writeFileSync(join(folder, "Dockerfile"), asRootOn(build.baseImage, build.imageUser, steps));
}
