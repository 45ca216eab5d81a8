import { BerthError } from "../../errors.ts";

export interface RemoteRepository {
  url: string;
  /** The URL without a login, to be shown and to know the repository by. */
  address: string;
  /** As `git clone` would name the folder. */
  name: string;
  /** A branch or tag. */
  ref?: string;
}

/** Not the `ext::` kind of URL, which names a program. */
export function isGitUrl(text: string): boolean {
  return /^((https?|ssh|git|file):\/\/|\w[\w.-]*@\w[\w.-]*:)/.test(text);
}

export function withoutLogin(url: string): string {
  return url.replace(/^(https?:\/\/)[^/]*@/, "$1");
}

/** `URL` or `URL#REF`. */
export function parseGitUrl(text: string): RemoteRepository {
  const [, url = "", ref] = /^([^#]*)(?:#(.+))?/s.exec(text) ?? [];
  const address = withoutLogin(url).replace(/\/*(\.git)?\/*$/, "");
  const name = /^(?:\w+:\/\/[^/]*\/|[^/]*:(?!\/\/))(?:.*\/)?([^/]+)$/.exec(address)?.[1];
  if (name && !/^\.+$/.test(name)) return { url, address, name, ref };
  throw new BerthError("usage", `${withoutLogin(url)} names no repository`, {
    hint: "Give the URL that `git clone` takes.",
  });
}
