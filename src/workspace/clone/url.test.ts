import { expect, test } from "vitest";
import { isGitUrl, parseGitUrl } from "./url.ts";

test.each([
  ["https://me:token@forge.test/team/app.git/#v1", "https://forge.test/team/app", "v1"],
  ["git@forge.test:team/app.git", "git@forge.test:team/app", undefined],
  ["git@forge.test:app#fix/login", "git@forge.test:app", "fix/login"],
  ["ssh://git@forge.test:2222/app", "ssh://git@forge.test:2222/app", undefined],
  ["file:///srv/app/.git", "file:///srv/app", undefined],
])("%s is known without its login", (text, address, ref) => {
  expect(isGitUrl(text)).toBe(true);
  expect(parseGitUrl(text)).toMatchObject({ address, name: "app", ref });
});

test.each(["app", "./a@b:c", "ext::sh -c x", "-u@host:x", "c:/app"])("%s is no URL", (text) => {
  expect(isGitUrl(text)).toBe(false);
});

test.each(["https://forge.test", "https://forge.test/..", "git@forge.test:"])("%s names no repository", (text) => {
  expect(() => parseGitUrl(text)).toThrow("names no repository");
});
