import { BUNDLE_VARIABLES, EXTRA_VARIABLES } from "../../daemon/egress.ts";
import type { CallOptions } from "../../events.ts";
import type { MainContainer } from "../main-container.ts";
import { follow } from "../output.ts";
import { egressEnv } from "./env.ts";

// It fails only without sudo or on a read-only root, where there is nothing to do.
const SCRIPT = `umask 337; printf 'Defaults env_keep += "%s"\\n' "$*" >/etc/sudoers.d/berth-egress`;

/** sudo drops the proxy's variables, so `sudo apt-get` in a new sandbox would find no way out. */
export async function keepProxyUnderSudo(main: MainContainer, { signal }: CallOptions): Promise<void> {
  const { sandbox, session, runtime, details } = main;
  if (!runtime.capabilities.images || !(sandbox?.sudo || session.hooks.length > 0)) return;
  const names = [...Object.keys(egressEnv()), ...BUNDLE_VARIABLES, ...EXTRA_VARIABLES];
  const command = ["/bin/sh", "-c", SCRIPT, "berth", ...names];
  await follow(await runtime.containers.exec(details.id, { command, user: "0", cwd: "/" }), () => {}, signal);
}
