import { egressFiles } from "../../daemon/egress.ts";
import type { Supplies } from "../../daemon/protocol.ts";
import type { Context } from "../context.ts";

const NETWORK_VARIABLES = ["HTTPS_PROXY", "https_proxy", "NO_PROXY", "no_proxy", "NODE_EXTRA_CA_CERTS"];

/** `named` are the secrets that the user has just given, as `NAME@HOST`. */
export function suppliesOf({ env, folders }: Context, berthId: string, named: string[] = []): Supplies {
  const pick = (names: string[]) => Object.fromEntries(names.flatMap((name) => (env[name] ? [[name, env[name]]] : [])));
  const { secrets = [] } = egressFiles(folders.state, berthId).rules.read() ?? {};
  return {
    secrets: pick(secrets.map(({ name }) => name)),
    replace: named.map((text) => text.replace(/@.*/s, "")),
    network: pick(NETWORK_VARIABLES),
  };
}
