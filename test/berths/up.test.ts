import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { BUSYBOX, DEBIAN, docker20, podman, REGISTRY, rootlessPodman } from "../support/engines.ts";
import { addUser, localFeature, newProject, newUser } from "../support/project.ts";
import { publishFeature } from "../support/registry.ts";

const git = (cwd, ...args) =>
  execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.test", ...args], { cwd, stdio: "pipe" });

test("a large set-up gives the environment that it describes, and is built once", async () => {
  const feature = `${REGISTRY}/up-${Date.now()}/greeter`;
  await publishFeature(REGISTRY, feature.slice(REGISTRY.length + 1), ["1"], {
    "devcontainer-feature.json": JSON.stringify({
      id: "greeter",
      version: "1.0.0",
      options: { greeting: { type: "string", default: "hi" } },
      entrypoint: "touch /tmp/entrypoint-ran",
    }),
    "install.sh": '#!/bin/sh\necho "$GREETING $_REMOTE_USER" >/greeting\n',
  });
  const user = newUser({ env: { WHO: "ada" } });
  const files = {
    ".devcontainer/Dockerfile": `ARG BASE=nothing\nFROM \${BASE} AS dev\nARG NAME\nRUN useradd -m -s /bin/bash $NAME\nFROM dev AS other\nRUN false\n`,
    ...localFeature(
      "workstation",
      {
        containerEnv: { PATH: "/opt/tools:${PATH}" },
        mounts: [{ type: "volume", source: "venv-${devcontainerId}", target: "/venv" }],
        postCreateCommand: "echo feature >>/tmp/order",
      },
      `echo ${Date.now()} >/built`,
    ),
    config: {
      build: { dockerfile: "Dockerfile", target: "dev", args: { BASE: DEBIAN, NAME: "${localEnv:WHO}" } },
      features: { "./workstation": {}, [`${feature}:1`]: { greeting: "hello" } },
      remoteUser: "${localEnv:WHO}",
      containerEnv: { KIND: "${localWorkspaceFolderBasename}" },
      remoteEnv: { BOTH: "${containerEnv:KIND}/${containerWorkspaceFolderBasename}", HOSTNAME: null },
      mounts: ["source=cache-${devcontainerId},target=/home/${localEnv:WHO}/.cache,type=volume"],
      runArgs: ["--hostname", "box", "--shm-size=96m"],
      postCreateCommand: { order: "echo config >>/tmp/order", profile: "echo export LATE=yes >>~/.profile" },
    },
  };
  const app = user.project(files);
  const { devcontainerId } = await app.json("config");
  const berth = await app.json("up");
  expect(berth).toMatchObject({ name: "default.app", state: "running", runtime: "docker", remoteUser: "ada" });

  const script =
    "id -un; pwd; cat /greeting /tmp/order /etc/hostname; ls /tmp/entrypoint-ran; echo $BOTH $LATE ${PATH%%:*}";
  expect((await app.sh(script)).split("\n")).toEqual([
    ...["ada", "/workspaces/app", "hello ada", "feature", "config", "box", "/tmp/entrypoint-ran"],
    "app/app yes /opt/tools",
  ]);
  expect((await app.berth(["exec", "--", "printenv", "HOSTNAME"])).status).toBe(1);
  const [container] = JSON.parse(await user.docker("inspect", berth.containerId));
  expect(container.HostConfig.ShmSize).toBe(96 * 2 ** 20);
  expect(container.Mounts.map(({ Name }) => Name)).toEqual(
    expect.arrayContaining([`cache-${devcontainerId}`, `venv-${devcontainerId}`]),
  );
  const [image] = JSON.parse(await user.docker("inspect", container.Image));
  const metadata = JSON.parse(image.Config.Labels["devcontainer.metadata"]);
  expect(metadata.map(({ id }) => id)).toEqual(["./workstation", `${feature}:1`, undefined]);
  expect(metadata.at(-1).remoteUser).toBe("${localEnv:WHO}");

  const twin = user.project(files, "twin");
  const actions = (await twin.json("up", "--dry-run")).steps.map(({ action }) => action);
  expect(actions).toContain("create");
  expect(actions).not.toContain("build");
  expect(await twin.containers()).toEqual([]);
});

test.for([docker20, podman, rootlessPodman])("a Dockerfile, a Feature and a user come up on $name", async (engine) => {
  const app = newProject(
    {
      ".devcontainer/Dockerfile": `FROM ${BUSYBOX}\nRUN ${addUser("dev", 4321)}\n`,
      ...localFeature("mark", {}, "echo $_REMOTE_USER >/mark"),
      config: {
        build: { dockerfile: "Dockerfile", options: engine.networkMode ? ["--network=none"] : [] },
        features: { "./mark": {} },
        remoteUser: "dev",
        runArgs: engine.networkMode ? [`--network=${engine.networkMode}`] : [],
        postCreateCommand: "cp /mark ~/mark",
      },
    },
    { engine },
  );
  expect((await app.json("up")).runtime).toBe(engine.runtime);
  expect(await app.sh("id -un; cat ~/mark")).toBe("dev\ndev");
  if (engine === rootlessPodman) {
    await app.sh("touch made-inside");
    expect(statSync(join(app.folder, "made-inside")).uid).toBe(engine.owner.uid);
  }
  await app.ok("stop");
  expect(await app.sh("cat ~/mark")).toBe("dev");
});

test("an image's metadata lies under the config", async () => {
  const user = newUser();
  const image = `localhost/prebuilt:${Date.now()}`;
  const label = [
    { remoteUser: "nobody", containerEnv: { A: "image", B: "image" }, postStartCommand: "echo image >/tmp/o" },
  ];
  const base = user.project({ Dockerfile: `FROM ${BUSYBOX}\n` }, "base");
  await user.docker("build", "-t", image, "--label", `devcontainer.metadata=${JSON.stringify(label)}`, base.folder);
  const app = user.project({
    config: { image, containerEnv: { B: "config" }, postStartCommand: "echo config >>/tmp/o" },
  });
  expect(await app.sh("id -un; echo $A $B; cat /tmp/o")).toBe("nobody\nimage config\nimage\nconfig");
});

test("appPort publishes on loopback, and overrideCommand lets the image's command run", async () => {
  const port = 20000 + Math.floor(Math.random() * 9000);
  const app = newProject({
    "index.html": "served",
    ".devcontainer/Dockerfile": `FROM ${BUSYBOX}\nCMD ["httpd", "-f", "-p", "${port}", "-h", "/code"]\nSTOPSIGNAL SIGKILL\n`,
    config: {
      dockerFile: "Dockerfile",
      overrideCommand: false,
      appPort: port,
      workspaceMount: "source=${localWorkspaceFolder},target=/code,type=bind",
      hostRequirements: { cpus: 999 },
    },
  });
  const { stdout, stderr } = await app.ok("up", "--json");
  expect(stderr).toContain("hostRequirements asks for 999 CPUs");
  const { services, workspaceFolder } = JSON.parse(stdout);
  expect(workspaceFolder).toBe("/code");
  expect(services[0].ports).toEqual([expect.objectContaining({ hostIp: "127.0.0.1", hostPort: String(port) })]);
  expect(await (await fetch(`http://127.0.0.1:${port}/`)).text()).toBe("served");
});

describe("which berth", () => {
  test("twenty ups at once give one container, whose hook runs once", async () => {
    const app = newProject({ config: { image: BUSYBOX, postCreateCommand: "echo ran >>hook.log" } });
    const berths = await Promise.all(Array.from({ length: 20 }, () => app.json("up")));
    expect(await app.containers()).toEqual([...new Set(berths.map(({ containerId }) => containerId))]);
    expect(await app.containers()).toHaveLength(1);
    expect(readFileSync(join(app.folder, "hook.log"), "utf8")).toBe("ran\n");
  });

  test("folders of one name get different berths, each found by its name from anywhere", async () => {
    const user = newUser();
    const [one, other] = ["a", "b"].map((at) => user.project({ config: { image: BUSYBOX }, at }, `${at}/my app, "é"`));
    const [first, second] = await Promise.all([one.json("up"), other.json("up")]);
    expect([first.name, second.name].sort()).toEqual([
      expect.stringMatching(/^default\.my-app-e$/),
      expect.stringMatching(/^default\.my-app-e-\w{6}$/),
    ]);
    expect(await one.sh("cat at", second.name)).toBe("b");
    expect((await one.json("ls")).map(({ name }) => name)).toEqual([first.name, second.name]);
    expect(await newProject().json("ls")).toEqual([]);
  });

  test("several configs give several berths, and a folder inside stands for the project", async () => {
    const config = (WHICH) => ({ image: BUSYBOX, containerEnv: { WHICH } });
    const app = newProject({
      ".devcontainer/go/devcontainer.json": config("go"),
      ".devcontainer/node/devcontainer.json": config("node"),
      "src/deep/file": "",
    });
    expect(await app.berth(["up"])).toMatchObject({ status: 2, stderr: expect.stringContaining("--config go") });
    expect((await app.json("up", "--config", "node")).name).toBe("node.app");
    const inside = await app.berth(["exec", "--", "sh", "-c", "echo $WHICH; pwd"], {
      cwd: join(app.folder, "src/deep"),
    });
    expect(inside.stdout).toBe("node\n/workspaces/app/src/deep\n");
    await app.ok("up", "--config", ".devcontainer/go/devcontainer.json");
    expect(await app.sh("echo $WHICH", "go")).toBe("go");
  });

  test("flags are remembered, even when the state folder is lost", async () => {
    const user = newUser();
    const app = user.project({ "data/file": "mounted" });
    const { containerId } = await app.json(
      "up",
      "--image",
      BUSYBOX,
      "-e",
      "A=b c",
      "--mount",
      "./data:/data:ro",
      "--memory",
      "64m",
    );
    execFileSync("rm", ["-rf", join(user.env.BERTH_HOME, "state")]);
    expect(await app.json("up")).toMatchObject({ containerId, changes: [] });
    expect((await app.json("up", "--fresh")).containerId).not.toBe(containerId);
    expect(await app.sh('echo "$A"; cat /data/file')).toBe("b c\nmounted");
  });

  test("git works in a linked worktree", async () => {
    const user = newUser();
    const main = user.project({ config: { image: DEBIAN } });
    for (const args of [
      ["init", "-q"],
      ["add", "."],
      ["commit", "-qm", "first"],
      ["worktree", "add", "-b", "topic", "../topic"],
    ]) {
      git(main.folder, ...args);
    }
    const topic = user.project({}, "topic");
    await topic.sh("git -c user.name=t -c user.email=t@example.test commit -q --allow-empty -m inside");
    expect(git(main.folder, "log", "-1", "--format=%s", "topic").toString()).toBe("inside\n");
  });
});

describe("a changed config", () => {
  test("is reported, and replaces the container only on a yes", async () => {
    const config = { image: BUSYBOX, containerEnv: { A: "1" }, mounts: ["type=volume,target=/anonymous"] };
    const app = newProject({ config });
    const { containerId } = await app.json("up");
    await app.sh("echo kept >/anonymous/file");

    app.write({ config: { ...config, remoteEnv: { LIVE: "at once" }, customizations: { vscode: {} } } });
    expect((await app.json("status")).changes).toEqual([]);
    expect(await app.sh("echo $LIVE")).toBe("at once");

    app.write({ config: { ...config, containerEnv: { A: "2" }, postCreateCommand: "touch /tmp/new" } });
    expect((await app.json("status")).changes).toMatchObject([
      { setting: "containerEnv.A", kind: "changed", origin: { line: 4 } },
      { setting: "postCreateCommand", kind: "added" },
    ]);
    const kept = await app.ok("up", "--json");
    expect(kept.stderr).toContain("containerEnv.A changed");
    expect(JSON.parse(kept.stdout).containerId).toBe(containerId);

    const replaced = await app.json("up", "--yes");
    expect(await app.containers()).toEqual([replaced.containerId]);
    expect(await app.sh("echo $A; ls /tmp/new; cat /anonymous/file")).toBe("2\n/tmp/new\nkept");
    expect((await app.json("status")).changes).toEqual([]);
  });

  test("that does not work leaves the old container running", async () => {
    const app = newProject({ config: { image: BUSYBOX } });
    const { containerId, services } = await app.json("up");
    await app.sh("echo precious >/work");
    app.write({ config: { image: BUSYBOX, remoteUser: "nosuchuser" } });
    const failed = await app.berth(["up", "--fresh"]);
    expect(failed.stderr).toMatch(/devcontainer\.json:3:3: .*nosuchuser/);
    expect(failed.status).toBe(2);
    expect(await app.containers()).toEqual([containerId]);
    app.write({ config: "{ broken" });
    expect(await app.sh("cat /work")).toBe("precious");
    expect((await app.json("ls"))[0].services).toEqual(services);
  });

  test("whose replacement was cut off is put right by the next up", async () => {
    const user = newUser();
    const app = user.project({ config: { image: BUSYBOX } });
    const { containerId, services } = await app.json("up");
    const { containerName } = services[0];
    const [{ Config }] = JSON.parse(await user.docker("inspect", containerId));
    await user.docker("rename", containerId, `${containerName}-replaced-${containerId.slice(0, 12)}`);
    const labels = Object.entries(Config.Labels).flatMap((pair) => ["--label", pair.join("=")]);
    await user.docker("create", "--name", containerName, ...labels, BUSYBOX);
    expect((await app.json("up")).services).toEqual(services);
    expect(await app.containers()).toEqual([containerId]);
  });
});

describe("bad input", () => {
  test.for([
    ['{\n  "image": "lab/busybox"\n  "name": "x"\n}', "3:3", "comma"],
    [{ image: BUSYBOX, runArgs: ["--privilged"] }, "4:5", "--privileged"],
    [{ image: BUSYBOX, mounts: ["type=bind,source=${localWorkspaceFolder}/no,target=/x"] }, "4:5", "does not exist"],
    [{ image: BUSYBOX, postCreateCommand: 7 }, "3:3", "postCreateCommand"],
    [{ build: { dockerfile: "Missing" } }, "3:5", "Missing"],
    [{ image: "Not A Name" }, "2:3", "Not A Name"],
    [{ image: BUSYBOX, features: { "./absent": {} } }, "4:5", "absent"],
    [{ name: "nothing" }, "1:1", "no image"],
  ])("%j is refused with its position, and nothing is made", async ([config, position, word]) => {
    const app = newProject({ config });
    const { status, stderr, stdout } = await app.berth(["up", "--json"]);
    expect(stderr).toMatch(new RegExp(`^error: .devcontainer/devcontainer.json:${position}: .*\nhint: .+\n$`));
    expect(stderr).toContain(word);
    expect(status).toBe(2);
    const { error } = JSON.parse(stdout);
    expect(`${error.line}:${error.column}`).toBe(position);
    expect(await app.containers()).toEqual([]);
  });

  test("a container that ends at once is rolled back, with its last words shown", async () => {
    const user = newUser();
    const volume = `rolled-back-${Date.now()}`;
    const app = user.project({
      ".devcontainer/Dockerfile": `FROM ${BUSYBOX}\nCMD echo last words; exit 3\n`,
      config: { dockerFile: "Dockerfile", overrideCommand: false, mounts: [`source=${volume},target=/v`] },
    });
    const { status, stderr } = await app.berth(["up"]);
    expect(stderr).toMatch(/exited with status 3[\s\S]*last words/);
    expect(status).toBe(1);
    expect(await app.containers()).toEqual([]);
    expect(await user.docker("volume", "ls", "-q", "--filter", `name=${volume}`)).toBe("");
  });
});

describe("leaving", () => {
  test("rm keeps volumes until it is asked, and then removes only Berth's own", async () => {
    const user = newUser();
    const [theirs, ours] = ["theirs", "ours"].map((name) => `${name}-${Date.now()}`);
    await user.docker("volume", "create", theirs);
    const app = user.project({
      config: { image: BUSYBOX, mounts: [theirs, ours].map((name) => `source=${name},target=/${name}`) },
    });
    await app.sh(`echo data >/${ours}/file`);
    expect((await app.json("rm", "--dry-run"))[0].steps.map(({ action }) => action)).toEqual(["stop", "remove"]);
    expect((await app.json("status")).state).toBe("running");
    await app.ok("rm");
    expect(await app.containers()).toEqual([]);
    expect(await app.sh(`cat /${ours}/file`)).toBe("data");
    await app.ok("rm");
    await app.ok("rm", "--volumes");
    const volumes = (await user.docker("volume", "ls", "-q")).split("\n");
    expect([volumes.includes(theirs), volumes.includes(ours)]).toEqual([true, false]);
    await user.docker("volume", "rm", theirs);
  });

  test("run gives the command's status, leaves nothing, and does not disturb the lasting berth", async () => {
    const app = newProject({
      config: { image: BUSYBOX, runArgs: ["--name", `fixed-${Date.now()}`], postCreateCommand: "touch /tmp/set-up" },
    });
    const { containerId } = await app.json("up");
    const run = await app.berth([
      "run",
      "-e",
      "X=1",
      "--",
      "sh",
      "-c",
      "ls /tmp/set-up; echo $X; touch written; exit 7",
    ]);
    expect(run).toMatchObject({ status: 7, stdout: "/tmp/set-up\n1\n" });
    expect(existsSync(join(app.folder, "written"))).toBe(true);
    expect(await app.containers()).toEqual([containerId]);
  });
});
