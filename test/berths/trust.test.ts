import { existsSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BUSYBOX } from "../support/engines.ts";
import { localFeature, newProject, newUser } from "../support/project.ts";

async function expectRefused(app, ...words) {
  const { status, stderr } = await app.berth(["up", "--yes", "--fresh"]);
  for (const word of [...words, "berth trust"]) expect(stderr).toContain(word);
  expect(status).toBe(2);
}

test("a host command runs only once approved, and needs approval again when its script changes", async () => {
  const app = newProject({
    "init.sh": "touch ran",
    config: { image: BUSYBOX, initializeCommand: "sh init.sh", capAdd: ["SYS_PTRACE"] },
  });
  await expectRefused(app, "runs on the host: sh init.sh", "adds the capability SYS_PTRACE");
  expect((await app.json("up", "--dry-run")).reaches).toHaveLength(2);
  expect(existsSync(join(app.folder, "ran"))).toBe(false);
  expect(await app.containers()).toEqual([]);

  await app.ok("trust");
  await app.ok("up");
  expect(readdirSync(app.folder).sort()).toEqual([".devcontainer", "init.sh", "ran"]);

  app.write({ "init.sh": "touch other" });
  await expectRefused(app, "sh init.sh");
  expect(existsSync(join(app.folder, "other"))).toBe(false);
  await app.ok("up", "--trust");
  await app.ok("trust", "--revoke");
  await expectRefused(app, "sh init.sh");
});

test("what a Feature or an image's label asks for needs approval too", async () => {
  const user = newUser();
  const image = `localhost/asks:${Date.now()}`;
  const base = user.project({ Dockerfile: `FROM ${BUSYBOX}\n` }, "base");
  await user.docker("build", "-t", image, "--label", 'devcontainer.metadata=[{"privileged":true}]', base.folder);
  const app = user.project({
    ...localFeature("ptrace", { capAdd: ["SYS_PTRACE"] }),
    ".devcontainer/Dockerfile": `FROM ${image}\n`,
    config: { dockerFile: "Dockerfile", privileged: false, features: { "./ptrace": {} } },
  });
  await expectRefused(app, `runs privileged, with control of the host (image ${image})`, "devcontainer-feature.json");
  expect(await app.containers()).toEqual([]);
});

test("a link does not hide a mount, a context or an env file outside the project", async () => {
  const user = newUser();
  writeFileSync(join(user.home, "secret.env"), "KEY=value\n");
  const app = user.project({
    ".devcontainer/Dockerfile": `FROM ${BUSYBOX}\n`,
    config: {
      build: { dockerfile: "Dockerfile", context: "../out" },
      mounts: ["type=bind,source=${localWorkspaceFolder}/out,target=/out"],
      runArgs: ["--env-file=out/secret.env"],
    },
  });
  symlinkSync(user.home, join(app.folder, "out"));
  await expectRefused(app, `mounts ${user.home}`, `builds from ${user.home}`, `reads ${user.home}/secret.env`);
  expect((await app.berth(["build"])).status).toBe(2);
  expect(await app.sh("echo $KEY; ls /out", "--trust")).toBe("value\nsecret.env");
});

test("the user's own flags need no approval, and approvals hold for one folder", async () => {
  const user = newUser();
  const config = { image: BUSYBOX, runArgs: ["--cap-add=NET_ADMIN"] };
  const [one, other] = ["one", "other"].map((name) => user.project({ config }, name));
  await one.ok("trust");
  await one.ok("up", "--mount", `${user.home}:/host-home`);
  await one.ok("up", "--fresh");
  await expectRefused(other, "NET_ADMIN");
});
