/** Finders of the URLs that a package manager's config sends it to. */
export type UrlFinder = (config: string) => string[];

function withoutComments(config: string): string {
  return config.replace(/(^|[ \t])[#;].*$/gm, "");
}

function urlsIn(text: string): string[] {
  return text.match(/https?:\/\/[^\s"',]+/gi) ?? [];
}

/** The URLs in the settings that have such a key, and in the indented lines that go on from them. */
function settings(key: string): UrlFinder {
  const setting = new RegExp(`^[ \\t]*(?:${key})[ \\t]*[=:](.*(?:\\n[ \\t]+https?:.*)*)`, "gim");
  return (config) =>
    [...withoutComments(config.replaceAll("\r", "")).matchAll(setting)].flatMap(([, value = ""]) => urlsIn(value));
}

/** Of an `.npmrc`, or of what `npm config list` or `env` prints. */
export const npmUrls = settings("(?:npm_config_)?(?:@[\\w.-]+:)?registry");

/** Of a `pip.conf`, or of what `pip config list` or `env` prints. */
export const pipUrls = settings("(?:pip_|[\\w:]+\\.)?(?:(?:extra[-_])?index[-_]url|find[-_]links)");

const deb822Urls = settings("URIs");

/** Of a `.list` or `.sources` file, or of a list of mirrors. */
export function aptUrls(config: string): string[] {
  const text = withoutComments(config.replaceAll("\r", ""));
  const lines = text.matchAll(/^(?:[ \t]*deb(?:-src)?[ \t]+(?:\[[^\]\n]*\][ \t]*)?(?:mirror\+)?)?(https?:\S+)/gm);
  const stanzas = text.split(/\n[ \t]*\n/).filter((stanza) => !/^Enabled:[ \t]*(no|false)/im.test(stanza));
  return [...[...lines].flatMap(([, url = ""]) => urlsIn(url)), ...stanzas.flatMap(deb822Urls)];
}
