import { existsSync, readFileSync, readlinkSync } from "node:fs";
import type { Guest } from "../../guest/guest.ts";

const NAMESPACE = "/proc/self/ns/net";
/** Each kernel numbers its first namespace alike. */
const BOOT = "/proc/sys/kernel/random/boot_id";

/** The config cannot tell: `--network host` on a remote engine or in Desktop's VM is another machine's network. */
export async function isOnHostNetwork({ files }: Guest): Promise<boolean> {
  if (!existsSync(BOOT)) return false;
  try {
    if ((await files.stat(NAMESPACE, { followLinks: false })).target !== readlinkSync(NAMESPACE)) return false;
    const own = readFileSync(BOOT);
    const file = await files.open(BOOT, "r");
    return own.equals(await file.read(0, own.length).finally(() => file.close()));
  } catch {
    return false;
  }
}
