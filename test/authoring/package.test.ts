import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { newProject } from "../support/project.ts";
import { source } from "./collection.ts";

test("an archive depends only on what the Feature holds, and tar reads it", async () => {
  const long = `${"deep/".repeat(60)}größe.txt`;
  const { folder, berth, json } = newProject({
    ...source("a", { legacyIds: ["old"] }),
    [`src/a/${long}`]: "far down",
    "src/a/.git/config": "private",
  });
  symlinkSync("install.sh", join(folder, "src/a/link"));
  const pack = async () => {
    const { stdout } = await berth(["feature", "package", "-f", "--json"], { cwd: join(folder, "src/a") });
    return JSON.parse(stdout).features[0];
  };
  const first = await pack();
  utimesSync(join(folder, "src/a/install.sh"), 1, 1);
  chmodSync(join(folder, "src/a", long), 0o600);
  expect(await pack()).toEqual(first);
  expect((await json("feature", "package")).features[0].digest).toBe(first.digest);

  const tar = (...args) => execFileSync("tar", ["-f", first.file, ...args], { encoding: "utf8" });
  expect(tar("-xO", `./${long}`)).toBe("far down");
  expect(JSON.parse(tar("-xO", "./devcontainer-feature.json"))).toMatchObject({ currentId: "a" });
  expect(tar("-tv")).toMatch(/^-rwxr-xr-x .* \.\/install.sh\nl.* \.\/link -> install.sh$/m);
  expect(tar("-t")).not.toMatch(/\.git|output/);
});

test("cleaning deletes only earlier packages, and only once all Features are sound", async () => {
  const { folder, write, berth, ok, json } = newProject({ ...source("a"), ...source("b") });
  const output = () => readdirSync(join(folder, "output"));
  await ok("feature", "package", "--dry-run");
  expect(existsSync(join(folder, "output"))).toBe(false);
  await ok("feature", "package", "src");
  write({ "output/notes.txt": "mine" });
  rmSync(join(folder, "src/b"), { recursive: true });
  expect((await berth(["feature", "package"])).status).toBe(1);

  write(source("a", { version: "one" }));
  const bad = await berth(["feature", "package", "-f"]);
  expect(bad).toMatchObject({ status: 2, stderr: expect.stringContaining("src/a/devcontainer-feature.json:3:3") });
  write(source("a"));
  symlinkSync("../../output/notes.txt", join(folder, "src/a/out"));
  expect((await berth(["feature", "package", "-f"])).stderr).toContain("leads out of the Feature");
  expect(output()).toHaveLength(4);

  rmSync(join(folder, "src/a/out"));
  const { collectionFile } = await json("feature", "package", "-f");
  expect(output()).toEqual(["devcontainer-collection.json", "devcontainer-feature-a.tgz", "notes.txt"]);
  expect(JSON.parse(readFileSync(collectionFile, "utf8")).features).toEqual([{ id: "a", version: "1.0.0", name: "a" }]);
});

test("new and generate-docs overwrite nothing that a person wrote", async () => {
  const { folder, write, berth, ok } = newProject({ "test/a/test.sh": "mine", ...source("c") });
  const read = (path) => readFileSync(join(folder, path), "utf8");
  expect((await berth(["feature", "new", "a"])).status).toBe(1);
  expect((await berth(["feature", "new", "../a"])).status).toBe(2);
  await ok("feature", "new", "d", "--dry-run");
  expect([readdirSync(join(folder, "src")), read("test/a/test.sh")]).toEqual([["c"], "mine"]);

  await ok("feature", "new", "b");
  await ok("feature", "generate-docs", "-n", "Me/tools");
  write({ "src/b/NOTES.md": "A note.", "src/c/README.md": "mine" });
  expect((await ok("feature", "generate-docs", "-n", "Me/tools")).stderr).toContain("was not generated");
  expect(read("src/b/README.md")).toMatch(/"ghcr.io\/me\/tools\/b:0".*\| greeting \|.*A note\./s);
  expect(read("src/c/README.md")).toBe("mine");
});
