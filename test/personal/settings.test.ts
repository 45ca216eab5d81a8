import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BUSYBOX } from "../support/engines.ts";
import { AWKWARD, newPerson } from "./user.ts";

test("shows each value with its source, and changes the user's file", async () => {
  const me = newPerson({ env: { BERTH_SUDO: "yes", BERTH_SHARE_BROWSR: "0" } });
  me.configure({ "config.toml": "# Mine.\nnix = true # For now.\n" });
  const app = me.project({ ".berth.toml": '\nrebuild = "daily"' }, AWKWARD);
  const file = (await app.ok("settings", "path")).stdout.trim();
  await app.ok("settings", "set", "nix", "off");
  await app.ok("settings", "set", "env.GREETING", AWKWARD);
  await app.ok("settings", "set", "features.example.test/a/b:1", '{"version": "2"}');
  await app.ok("settings", "set", "templates.paths", "near", "~/far");
  await app.ok("settings", "set", "editor.args", "--", "--wait", "-n");
  await app.ok("settings", "set", "guest", "false", "--dry-run");
  expect(readFileSync(file, "utf8")).toMatch(/^# Mine.\nnix = false # For now.\n/);

  const { stdout, stderr } = await app.ok("--runtime", "podman", "settings", "--json");
  expect(stderr).toContain('Did you mean "BERTH_SHARE_BROWSER"?');
  expect(JSON.parse(stdout)).toMatchObject({
    guest: { value: true, source: "default" },
    nix: { value: false, source: "user", origin: { name: file, line: 2 } },
    rebuild: { value: "daily", source: "project", origin: { name: join(app.folder, ".berth.toml"), line: 2 } },
    sudo: { value: true, source: "variable", origin: { name: "BERTH_SUDO" } },
    runtime: { value: "podman", source: "flag" },
    features: { value: { "example.test/a/b:1": { version: "2" } } },
    "templates.paths": { value: [join(app.folder, "near"), join(me.home, "far")] },
    "editor.args": { value: ["--wait", "-n"] },
  });
  expect((await app.ok("settings", "get", "env.GREETING")).stdout).toBe(`${AWKWARD}\n`);
});

test("a misspelt key stops every command with a suggestion, and can still be removed", async () => {
  const me = newPerson();
  me.configure({ "config.toml": "[share]\nssh_agnet = false\n" });
  const app = me.project();
  const { status, stderr } = await app.berth(["ls"]);
  expect(status).toBe(2);
  expect(stderr).toMatch(/config.toml:2:1: .*\n.*Did you mean "share.ssh_agent"\?/);
  await app.ok("settings", "unset", "share.ssh_agnet");
  await app.ok("ls");
  expect((await app.berth(["settings", "set", "sudo", "maybe"])).status).toBe(2);
});

test("a project can keep something of the user's out of its berth, but not bring it in", async () => {
  const me = newPerson();
  const app = me.project({ config: { image: BUSYBOX } });
  const hasBrowser = async () => (await app.sh("echo $BROWSER")) !== "";
  expect(await hasBrowser()).toBe(true);
  app.write({ ".berth.toml": "share.browser = false" });
  expect(await hasBrowser()).toBe(false);
  me.configure({ "config.toml": "share.browser = false" });
  app.write({ ".berth.toml": "share.browser = true" });
  expect(await hasBrowser()).toBe(false);
  expect((await app.ok("up")).stderr).toContain("a project cannot turn it on");
});
