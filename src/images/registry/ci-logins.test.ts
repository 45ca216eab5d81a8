import { expect, test } from "vitest";
import { githubLogin, listedLogin } from "./ci-logins.ts";

test("a listed login serves its own registry alone", () => {
  const env = { DEVCONTAINERS_OCI_AUTH: "a.test|ann|one,b.test:5000|bob|t|wo" };
  expect(listedLogin("b.test:5000", env)).toEqual({ username: "bob", password: "t|wo" });
  expect(listedLogin("b.test", env)).toBeUndefined();
});

test("GITHUB_TOKEN serves ghcr.io alone, unless it is another server's", () => {
  expect(githubLogin("ghcr.io", { GITHUB_TOKEN: "t" })).toMatchObject({ password: "t" });
  expect(githubLogin("a.test", { GITHUB_TOKEN: "t" })).toBeUndefined();
  expect(githubLogin("ghcr.io", { GITHUB_TOKEN: "t", GITHUB_HOST: "git.test" })).toBeUndefined();
});
