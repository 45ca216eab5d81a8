import { isInside } from "../../blueprint/paths.ts";
import { BerthError } from "../../errors.ts";
import type { CallOptions } from "../../events.ts";
import { KIT_FOLDER } from "../../guest/kit/layout.ts";
import type { Context } from "../context.ts";
import type { MainContainer } from "../main-container.ts";
import type { Observed } from "../observe.ts";
import { follow } from "../output.ts";

const PATH = "PATH=/usr/sbin:/usr/bin:/sbin:/bin";

// The guest keeps commands from gaining rights. This does the same for what it did not start, such as a hook's server.
const SEAL = `${PATH}
while read -r name value; do [ "$name$value" != NoNewPrivs:1 ] || exit 0; done </proc/self/status
for file in /bin/* /sbin/* /usr/bin/* /usr/sbin/* /usr/local/bin/* /usr/local/sbin/*; do
  if [ -u "$file" ] && [ -f "$file" ]; then chmod u-s "$file" || exit; fi
done`;

// Arguments: the owner, the home, and then what to give it. An engine makes the folders above a mount as root.
const HAND_OVER = `${PATH}
owner=$1 home=$2; shift 2
for path; do
  case $path in
    tree:*) [ "$(stat -c %u "\${path#*:}")" = "\${owner%:*}" ] || chown -hR "$owner" "\${path#*:}" 2>/dev/null ;;
    *) while chown -h "$owner" "$path"; path=\${path%/*}; [ "\${path#"$home"/}" != "$path" ]; do :; done ;;
  esac
done; true`;

async function asRoot(main: MainContainer, script: string, args: string[], call: CallOptions): Promise<void> {
  const command = ["/bin/sh", "-c", script, "berth", ...args];
  const process = await main.runtime.containers.exec(main.details.id, { command, user: "0", cwd: "/" });
  const { exitCode, tail } = await follow(process, () => {}, call.signal);
  if (exitCode === 0) return;
  throw new BerthError("service_failed", `The sandbox could not be closed: ${tail}`, {
    hint: "Its image needs /bin/sh, chmod and chown.",
  });
}

/** Ends the time in which hooks may use sudo. */
export function seal(main: MainContainer, call: CallOptions): Promise<void> {
  return asRoot(main, SEAL, [], call);
}

/** Gives a new container's user its files, where the host's ids do not. The user's own folder keeps its owners. */
export async function handOver(main: MainContainer, call: CallOptions): Promise<void> {
  const { sandbox, details, runtime, execUser: user } = main;
  if (!sandbox?.place || !runtime.capabilities.images) return;
  const process = await main.entrance.exec({ command: ["/bin/sh", "-c", 'echo "$(id -u):$(id -g)"'], user, cwd: "/" });
  const owner = (await follow(process, () => {}, call.signal)).tail.trim();
  if (!/^\d+:\d+$/.test(owner) || (owner.startsWith("0:") && !sandbox.sudo)) {
    throw new BerthError("config_invalid", `The sandbox's user "${main.user}" is root, or has no id`, {
      hint: 'Name another in "remoteUser", or pass --sudo.',
    });
  }
  const { root } = sandbox.place;
  const writable = details.mounts.filter(({ readOnly, target }) => !readOnly && target !== KIT_FOLDER);
  const isOwn = ({ source }: { source?: string }) => !sandbox.mountWorkspace && isInside(root, source ?? "/");
  const ofUser = writable.filter((mount) => mount.type === "bind" && !isOwn(mount));
  const { home, foreignRepository } = await main.interior(call);
  const trees = writable.filter(
    (mount) => mount.type === "bind" && isOwn(mount) && !ofUser.some(({ target }) => isInside(mount.target, target)),
  );
  const volumes = writable.filter(
    ({ type, target }) => type === "volume" && [home, main.folder].some((own) => own !== "/" && isInside(own, target)),
  );
  const isKnownOwn = !foreignRepository && trees.every(({ source }) => source === root) && main.context.ids?.uid !== 0;
  const paths = [
    ...(isKnownOwn ? [] : trees.map(({ target }) => `tree:${target}`)),
    ...volumes.map((one) => one.target),
  ];
  if (paths.length > 0 && !owner.startsWith("0:")) await asRoot(main, HAND_OVER, [owner, home, ...paths], call);
  if (foreignRepository && sandbox.mountWorkspace) {
    const message = `${root} belongs to another user than the sandbox's, who may be unable to write it`;
    call.onEvent?.({ type: "warning", message, hint: "Leave out --mount-workspace, or pass --sudo." });
  }
}

/** An engine follows a link in a bind's source anew each time that it starts the container. */
export async function checkStopped({ host }: Context, { runtime, members }: Observed): Promise<void> {
  for (const { container } of [...members.values()].filter((one) => one.container.state !== "running")) {
    const { mounts = [] } = (await runtime.containers.inspect(container.id)) ?? {};
    const link = mounts.find(({ type, source }) => type === "bind" && source && host.realPath(source) !== source);
    if (link && (await runtime.machine()).fileOwners !== "any")
      throw new BerthError("conflict", `${link.source}, which the sandbox mounts, has become a link`, {
        hint: "Remove the link, or the sandbox.",
      });
  }
}
