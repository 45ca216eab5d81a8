#!/usr/bin/env node
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";
import { findFolders } from "../store/folders.ts";

// Compiling the CLI takes longer than most of its commands do. So the bytecode that a command has needed is kept,
// for each build, Node and command. Any failure of that only costs time.

const filename = join(__dirname, "main.js");
const source = readFileSync(filename, "latin1");
const prefix = `${/^\/\/ (\w+)/.exec(source)?.[1]}-${process.version}-${process.arch}-`;
const command = process.argv.slice(2).find((word) => /^[a-z][a-z-]{0,20}$/.test(word));
const folder = join(findFolders(process.env, process.env.HOME ?? "").cache, "code");
const file = join(folder, `${prefix}${command}`);
const isCached = Boolean(command) && folder.startsWith("/");

function load(): Buffer | undefined {
  try {
    // It is code, and under sudo the folder may be another user's.
    return statSync(file, { throwIfNoEntry: false })?.uid === process.getuid?.() ? readFileSync(file) : undefined;
  } catch {
    return undefined;
  }
}

function save(status: number): void {
  try {
    if (status !== 0 || statSync(process.env.BERTH_HOME || process.env.HOME || "").uid !== process.getuid?.()) return;
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const name of readdirSync(folder)) if (!name.startsWith(prefix)) rmSync(join(folder, name), { force: true });
    writeFileSync(`${file}.${process.pid}`, script.createCachedData(), { mode: 0o600, flush: true });
    renameSync(`${file}.${process.pid}`, file);
  } catch {}
}

/** These take milliseconds to load, and are imported by much that seldom calls them. */
function requireLazily(name: string): unknown {
  if (!/^node:(child_process|crypto|fs\/promises|stream\/promises|zlib|timers\/promises)$/.test(name))
    return require(name);
  return new Proxy(
    {},
    {
      get: (_, key) => require(name)[key],
      ownKeys: () => Object.keys(require(name)),
      getOwnPropertyDescriptor: (_, key) => ({ value: require(name)[key], enumerable: true, configurable: true }),
    },
  );
}

const cachedData = isCached ? load() : undefined;
const script = new Script(source, { filename, cachedData });
if (isCached && (!cachedData || script.cachedDataRejected)) process.once("exit", save);
script.runInThisContext()(requireLazily, __dirname);
