// A kit is one flat folder: `node`, its loader `ld.so` and its libraries, `boot.cjs`, `helper` and koffi's binary.

/** The number goes up when the program can no longer run from an older kit, which is then passed over. */
export const KIT_FOLDER = "/.berth-guest-1";
/** Where it is copied to in a container that lacks the mount. */
export const COPY_FOLDER = `${KIT_FOLDER}-copy`;

/** Its threads count against the container's limits. */
const NODE_FLAGS = ["--v8-pool-size=1", "--no-warnings"];
/** Where a sandbox shows a Node that is no part of the host's system. */
const SANDBOX_NODE = "/run/berth/node/bin/node";

export function launchFrom(folder: string): string[] {
  return [`${folder}/ld.so`, "--library-path", folder, `${folder}/node`, ...NODE_FLAGS, `${folder}/boot.cjs`];
}

/** For a container that sees the host's own programs, and so needs no Node in its kit. To be tried in turn. */
export function launchesOnHost(): string[][] {
  return [process.execPath, SANDBOX_NODE].map((node) => [node, ...NODE_FLAGS, `${KIT_FOLDER}/boot.cjs`]);
}
