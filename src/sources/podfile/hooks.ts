import { posix } from "node:path";
import type { Hook, Stage } from "../../blueprint/session.ts";
import { shellQuote } from "../../blueprint/shell.ts";
import { invalid } from "../../errors.ts";
import { at } from "../devcontainer/document.ts";
import type { Value } from "../value.ts";
import { absolutePath, checkKeys, required, type Warn } from "./shape.ts";

/** Where a repository without a path goes. The hooks' working folder is the project's own, which must stay clean. */
export const REPOS_FOLDER = "/workspace";
const DOTFILES_FOLDER = "~/dotfiles";
/** A start leaves this behind, so that the attach that follows it does not run `on_start` a second time. */
const JUST_STARTED = "/tmp/.berth-on-start";

function hook(stage: Stage, source: Value, script: string, mayFail?: true): Hook {
  return { stage, commands: [{ name: source.path, command: ["/bin/sh", "-c", script] }], origin: at(source), mayFail };
}

/** Podfiles write `github.com/owner/name`, which git would take for a folder. */
function urlOf(value: Value): string {
  const url = value.string().trim();
  return /^[\w-]+(\.[\w-]+)+\//.test(url) ? `https://${url}` : url;
}

/** `target` is a word of the shell. A clone that is there is from an earlier try. */
function clone(url: string, target: string, branch?: string): string {
  const flags = branch ? ` --single-branch ${shellQuote(`--branch=${branch}`)}` : "";
  const needsGit = `command -v git >/dev/null || { echo 'The image has no git. Add it to "packages".' >&2; exit 127; }`;
  return `${needsGit}; [ -e ${target}/.git ] || git clone${flags} -- ${shellQuote(url)} ${target}`;
}

/** A relative path starts from the home, too. */
export function isDotfilesFolder(path: string | undefined): boolean {
  return `~/${path?.replace(/^(~|\$HOME|\$\{HOME\}|\.)\/|\/+$/g, "")}` === DOTFILES_FOLDER;
}

function dotfilesHooks(dotfiles: Value | undefined, hasOwnDotfiles: boolean, warn: Warn): Hook[] {
  if (!dotfiles) return [];
  if (hasOwnDotfiles) {
    const message = `"dotfiles" is left out: your own take their place in ${DOTFILES_FOLDER}`;
    warn({ message, origin: dotfiles.origin, hint: 'To have both, set "dotfiles.target" to another folder.' });
    return [];
  }
  const repo = required(checkKeys(dotfiles, ["repo", "install"], warn), "repo", "https://example.com/dotfiles.git");
  const install = dotfiles.get("install");
  const run = (script: Value) => `cd ${DOTFILES_FOLDER} && exec /bin/sh -c ${shellQuote(script.text())}`;
  return [
    hook("onCreateCommand", repo, clone(urlOf(repo), DOTFILES_FOLDER)),
    ...(install ? [hook("onCreateCommand", install, run(install), true)] : []),
  ];
}

function repoHooks(repos: Value | undefined, warn: Warn): Hook[] {
  const taken = new Set<string>();
  return (repos?.list() ?? []).map((repo) => {
    const url = urlOf(required(checkKeys(repo, ["url", "path", "branch"], warn), "url", "github.com/owner/name"));
    const written = repo.get("path");
    const name = /([^/:]+?)(\/?\.git)?\/*$/.exec(url)?.[1] ?? "";
    const path = posix.resolve(REPOS_FOLDER, written ? absolutePath(written) : name);
    if (taken.has(path)) throw invalid(`Two repos go to ${path}`, repo.origin, 'Give each a "path" of its own.');
    taken.add(path);
    return hook("updateContentCommand", repo, clone(url, shellQuote(path), repo.get("branch")?.text()));
  });
}

function shellCheck(shell: Value | undefined): Hook[] {
  if (!shell) return [];
  const advice = shellQuote(`The image has no ${absolutePath(shell)}, so /bin/sh stands in. Add it to "packages".`);
  return [hook("onCreateCommand", shell, `[ -x ${shellQuote(shell.string())} ] || ! echo ${advice} >&2`, true)];
}

function startHooks(onStart: Value | undefined): Hook[] {
  if (!onStart) return [];
  const run = `exec /bin/sh -c ${shellQuote(onStart.text())}`;
  return [
    hook("postStartCommand", onStart, `true 2>/dev/null >${JUST_STARTED}; ${run}`, true),
    hook("postAttachCommand", onStart, `rm ${JUST_STARTED} 2>/dev/null || ${run}`, true),
  ];
}

/** A clone that fails stops the set-up. Any script that fails gives a warning. */
export function readHooks(podfile: Value, hasOwnDotfiles: boolean, warn: Warn): Hook[] {
  const onCreate = podfile.get("on_create");
  return [
    ...shellCheck(podfile.get("shell")),
    ...dotfilesHooks(podfile.get("dotfiles"), hasOwnDotfiles, warn),
    ...repoHooks(podfile.get("repos"), warn),
    ...(onCreate ? [hook("postCreateCommand", onCreate, onCreate.text(), true)] : []),
    ...startHooks(podfile.get("on_start")),
  ];
}
