import { expect, test } from "vitest";
import { newAuthor } from "../branches/new-support.ts";
import { DEBIAN } from "../support/engines.ts";

const env = { KEY: "the-real-key", LATER: "the-later-key", PLAIN: "no-secret" };

test("a config that passes a secret's variable on gives commands the placeholder", async () => {
  const user = newAuthor({ env });
  const passed = { KEY: "${localEnv:KEY}" };
  const app = user.repository({ config: { image: DEBIAN, containerEnv: passed, remoteEnv: passed } });
  const { stdout, stderr } = await app.ok("new", "work", "--sandbox", "--secret", "KEY@api.test", "--json");
  expect(stderr).toContain("reads the secret KEY as unset");
  expect(await app.in("work", "echo $KEY")).toMatch(/^berth_\w+$/);
  expect(await user.docker("inspect", JSON.parse(stdout).containerId)).not.toContain(env.KEY);
});

test("`up` lets no name be both a variable and a secret, whichever came first", async () => {
  const app = newAuthor({ env }).repository({ config: { image: DEBIAN } });
  await app.ok("new", "work", "--sandbox", "-e", "PLAIN");
  const asSecret = await app.berth(["up", "work", "--sandbox", "--secret", "PLAIN@api.test"]);
  expect(asSecret.stderr).toContain("has PLAIN as a variable");
  await app.ok("egress", "work", "--secret", "LATER@api.test");
  const asVariable = await app.berth(["up", "work", "--fresh", "-e", "LATER"]);
  expect(asVariable.stderr).toContain("LATER both as a secret and as a variable");
});
