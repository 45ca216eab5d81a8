import { join } from "node:path";
import type { Sharing } from "../daemon/protocol.ts";
import { StateFile } from "../store/files.ts";
import { readSettings } from "../store/settings/settings.ts";
import type { Context } from "./context.ts";

export const GUEST_IS_OFF = 'The guest is turned off by BERTH_GUEST or the setting "guest"';

export const NOTHING_SHARED: Sharing = {
  sshAgent: false,
  gitIdentity: false,
  gitCredentials: false,
  terminfo: false,
  browser: false,
};

export function usesGuest(context: Context): boolean {
  return readSettings(context).get("guest");
}

/** The switches that `up` was given for a berth. They hold until it is removed. */
export function sharingRecord({ folders }: Context, berthId: string): StateFile<Partial<Sharing>> {
  return new StateFile(join(folders.state, "sharing", `${berthId}.json`), 1);
}

export function rememberSharing(context: Context, berthId: string, given: Partial<Sharing> = {}): void {
  const changes = Object.entries(given).filter(([, value]) => value !== undefined);
  if (changes.length === 0) return;
  const record = sharingRecord(context, berthId);
  record.write({ ...record.read(), ...Object.fromEntries(changes) });
}

export function sharingOf(context: Context, berthId: string, folder: string): Sharing {
  const settings = readSettings(context, folder);
  return {
    sshAgent: settings.get("share.ssh_agent"),
    gitIdentity: settings.get("share.git_identity"),
    gitCredentials: settings.get("share.git_credentials"),
    terminfo: settings.get("share.terminfo"),
    browser: settings.get("share.browser"),
    ...sharingRecord(context, berthId).read(),
  };
}
