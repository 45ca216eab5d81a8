import { join, resolve } from "node:path";

/** Where Berth keeps its own files. None of them is made until something is written there. */
export interface Folders {
  /** What the user writes: settings, templates, env files. */
  config: string;
  /** What cannot be fetched again: approvals, names, the `local` runtime's berths. */
  state: string;
  /** What can: Features, build contexts. */
  cache: string;
  /** Sockets. */
  run: string;
}

export function findFolders(env: Readonly<Record<string, string | undefined>>, home: string): Folders {
  if (env.BERTH_HOME) {
    const root = resolve(env.BERTH_HOME);
    return {
      config: join(root, "config"),
      state: join(root, "state"),
      cache: join(root, "cache"),
      run: join(root, "run"),
    };
  }
  // XDG says that a relative path in one of its variables is to be ignored.
  const xdg = (name: string) => (env[name]?.startsWith("/") ? join(env[name], "berth") : undefined);
  const state = xdg("XDG_STATE_HOME") ?? join(home, ".local/state/berth");
  return {
    config: xdg("XDG_CONFIG_HOME") ?? join(home, ".config/berth"),
    state,
    cache: xdg("XDG_CACHE_HOME") ?? join(home, ".cache/berth"),
    run: xdg("XDG_RUNTIME_DIR") ?? join(state, "run"),
  };
}
