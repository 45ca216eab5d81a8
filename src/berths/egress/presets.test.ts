import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createContext } from "../context.ts";
import { rulesFor } from "./presets.ts";

test("the npm preset is the registry that the user's npm has, and never a project's", () => {
  const folder = mkdtempSync(join(tmpdir(), "berth-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, ".npmrc"), "registry=https://project.test");
  const env = { PATH: process.env.PATH, HOME: join(folder, "home") };
  const usual = execFileSync("npm", ["config", "get", "registry", "--no-update-notifier"], { cwd: "/", env });
  const inScript = { ...env, npm_lifecycle_event: "dev", npm_config_registry: "https://project.test" };
  expect(rulesFor("npm", createContext({ env: inScript, cwd: folder }))).toEqual([new URL(String(usual).trim()).host]);
});
