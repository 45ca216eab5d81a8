import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { BerthError, hasCode, messageOf } from "../../errors.ts";
import { type ContextEntry, listContext } from "../../sources/build-context.ts";
import type { BuildRequest } from "../runtime.ts";

const SMALL_CONTEXT = { entries: 1000, bytes: 16 * 2 ** 20 };

export interface Dockerfile {
  text: string;
  /** Where it is, or would be if the config did not hold its text. */
  path: string;
  /** The image that its `# syntax` line names. */
  frontend?: string;
}

/** A file that a config names. */
export function readInput(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (cause) {
    const code = hasCode(cause, "ENOENT", "ENOTDIR") ? "config_missing" : "config_invalid";
    throw new BerthError(code, `Cannot read ${path}: ${messageOf(cause)}`, {
      hint: "Name a file that you may read.",
      cause,
    });
  }
}

/** Undefined if the context is a URL, which the engine fetches together with its Dockerfile. */
export function readDockerfile({ context, dockerfile, dockerfileText }: BuildRequest): Dockerfile | undefined {
  if (!context.startsWith("/")) return undefined;
  const path = dockerfile ?? join(context, "Dockerfile");
  const text = dockerfileText ?? readInput(path).toString();
  const frontend = /^\uFEFF?(?:#[ \t]*\w+[ \t]*=.*\r?\n)*?#[ \t]*syntax[ \t]*=[ \t]*(\S+)/i.exec(text)?.[1];
  return { text, path, frontend };
}

/** The context's entries if it is quick to upload whole. A large one is not walked to its end. */
export function listSmallContext({ context }: BuildRequest, { path }: Dockerfile): ContextEntry[] | undefined {
  let seen = 0;
  const entries = listContext(context, path, () => ++seen <= SMALL_CONTEXT.entries);
  const bytes = entries.reduce((sum, { stats }) => sum + stats.size, 0);
  return seen <= SMALL_CONTEXT.entries && bytes <= SMALL_CONTEXT.bytes ? entries : undefined;
}

/** The Dockerfile's path in the context, unless it lies outside, is ignored, is a link or is no file at all. */
export function pathInContext(
  request: BuildRequest,
  dockerfile: Dockerfile,
  entries: ContextEntry[],
): string | undefined {
  const wanted = request.dockerfileText === undefined && relative(request.context, dockerfile.path);
  return entries.find(({ path, stats }) => path === wanted && stats.isFile())?.path;
}

/** Whether a COPY or ADD may take in files at the context's root that it does not name. */
export function copiesRoot({ text }: Dockerfile): boolean {
  const instructions = text.replace(/\\[ \t]*\r?\n/g, " ").match(/^\s*(COPY|ADD)\s(?!.*--from=).*/gim) ?? [];
  return instructions.some((line) => {
    const sources = line
      .split(/[\s,"[\]]+/)
      .filter(Boolean)
      .slice(1, -1);
    return sources.some((source) => /^[./]*([*$].*)?$/.test(source));
  });
}
