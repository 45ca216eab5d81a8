import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Script } from "node:vm";
import { findFolders } from "../store/folders.ts";

// Compiling the CLI takes longer than most of its commands do. So the bytecode that a command has needed is kept,
// for each build, Node and command. Any failure of that only costs time.

const folder = join(findFolders(process.env, process.env.HOME ?? "").cache, "code");
/** These take milliseconds to load, and are imported by much that seldom calls them. */
const LAZY = /^vendor:|^node:(child_process|crypto|fs\/promises|os|stream\/promises|timers\/promises|zlib)$/;

/** Bytecode is code, and under sudo the folder may be another user's. */
function isOwn(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.uid === process.getuid?.();
}

function load(name: string): Buffer | undefined {
  try {
    return isOwn(join(folder, name)) ? readFileSync(join(folder, name)) : undefined;
  } catch {
    return undefined;
  }
}

function save(script: Script, name: string, build: string): void {
  try {
    if (!isOwn(process.env.BERTH_HOME || process.env.HOME || "")) return;
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const other of readdirSync(folder)) if (!other.startsWith(build)) rmSync(join(folder, other), { force: true });
    const temporary = join(folder, `${name}.${process.pid}`);
    writeFileSync(temporary, script.createCachedData(), { mode: 0o600, flush: true });
    renameSync(temporary, join(folder, name));
  } catch {}
}

const loaded = new Map<string, Record<string | symbol, unknown>>();

function requireNow(name: string): Record<string | symbol, unknown> {
  const vendor = /^vendor:(.+)/.exec(name)?.[1];
  const exports = loaded.get(name) ?? (vendor ? runBundle(`vendor/${vendor}.js`, vendor) : require(name));
  loaded.set(name, exports);
  return exports;
}

function requireLazily(name: string): unknown {
  if (!LAZY.test(name)) return require(name);
  const handler: ProxyHandler<object> = {
    get: (_, key) => requireNow(name)[key],
    ownKeys: () => Object.keys(requireNow(name)),
    getOwnPropertyDescriptor: (_, key) => ({ value: requireNow(name)[key], enumerable: true, configurable: true }),
  };
  return new Proxy({}, handler);
}

/** Runs a bundle beside this file, and returns its exports. Its first line names the build. */
export function runBundle(bundle: string, command: string): unknown {
  const filename = join(__dirname, bundle);
  const source = readFileSync(filename, "latin1");
  const build = `${/^\/\/ (\w+)/.exec(source)?.[1]}-${process.version}-${process.arch}-`;
  const name = folder.startsWith("/") ? `${build}${basename(bundle, ".js")}-${command}` : undefined;
  const cachedData = name ? load(name) : undefined;
  const script = new Script(source, { filename, cachedData });
  if (name && (!cachedData || script.cachedDataRejected)) {
    process.once("exit", (status) => status === 0 && save(script, name, build));
  }
  const module = { exports: {} };
  script.runInThisContext()(requireLazily, __dirname, module, module.exports);
  return module.exports;
}
