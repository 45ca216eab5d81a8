import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BUSYBOX, REGISTRY } from "../support/engines.ts";
import { publishFeature } from "../support/registry.ts";
import { AWKWARD, feature, newPerson } from "./user.ts";

const unique = ({ root }) => basename(root).toLowerCase();

test("lies over a config in an awkward folder, needs no approval, and writes nothing into the repo", async () => {
  const me = newPerson();
  me.atHome({ [`${AWKWARD}/note`]: "mounted" });
  me.configure({
    ...feature(AWKWARD, "echo $GREETING >/featured"),
    env: "SECRET=s3cr3t-value\nORDER=global file\nKEPT=a b # c\n",
    "config.toml": `same_path = true
mounts = [{ type = "bind", source = ${JSON.stringify(`~/${AWKWARD}`)}, target = "~/notes", readonly = true }]
devices = ["/dev/null:/dev/mine"]
[env]
EDITOR = "vi"
[features]
${JSON.stringify(`./${AWKWARD}`)} = { greeting = "hello" }`,
  });
  const app = me.project(
    {
      "base.json": {
        image: BUSYBOX,
        containerEnv: { BASE: "base", EDITOR: "nano" },
        postCreateCommand: "echo base >/hooks",
      },
      config: { extends: "../base.json" },
      ".devcontainer/devcontainer.local.json": {
        remoteEnv: { LOCAL: "local" },
        postCreateCommand: "echo mine >>/hooks",
      },
      ".berth.env": "ORDER=project file\n",
    },
    AWKWARD,
  );
  const tree = () => execFileSync("find", [app.folder, "-printf", "%p %s %T@\n"], { encoding: "utf8" });
  const before = tree();
  const { containerId, workspaceFolder } = await app.json("up", "--wait");
  expect(workspaceFolder).toBe(app.folder);
  const script =
    'pwd; echo "$SECRET|$ORDER|$KEPT|$EDITOR|$BASE|$LOCAL"; cat /featured /hooks ~/notes/note; ls /dev/mine';
  expect(await app.sh(script)).toBe(
    `${app.folder}\ns3cr3t-value|project file|a b # c|vi|base|local\nhello\nbase\nmine\nmounted/dev/mine`,
  );
  expect(tree()).toBe(before);
  const [{ Config, Image }] = JSON.parse(await me.docker("inspect", containerId));
  expect(JSON.stringify(Config.Labels)).not.toContain("s3cr3t");
  expect(await me.docker("inspect", Image)).not.toMatch(/s3cr3t|echo mine/);

  expect((await app.json("status")).changes).toEqual([]);
  me.configure({ env: "SECRET=other\nKEPT=a b # c\n" });
  await app.ok("settings", "set", "home.volume", "berth");
  expect((await app.json("status")).changes.map(({ setting, kind }) => `${setting} ${kind}`)).toEqual([
    "SECRET changed",
    "home.volume added",
  ]);
});

test("goes to a Compose project's main service alone", async () => {
  const me = newPerson();
  me.configure({ env: "MINE=yes\n", "home/.seeded": "seeded" });
  const service = `{ image: ${BUSYBOX}, command: sleep 600, network_mode: none }`;
  const app = me.project({ "compose.yaml": `services: { web: ${service}, db: ${service} }` }, unique(me));
  await app.ok("up", "--service", "web", "--same-path", "--home-volume", "berth");
  expect(await app.sh("echo $MINE; cat ~/.seeded; ls compose.yaml; pwd")).toBe(
    `yes\nseededcompose.yaml\n${app.folder}`,
  );
  expect(await app.sh("echo x$MINE; ls -A /root", "--service", "db")).toBe("x");
});

test("stays out of a pushed image, the lockfile and the drop-in", async () => {
  const me = newPerson();
  const [theirs, mine] = ["theirs", "mine"].map((name) => `${REGISTRY}/${unique(me)}/${name}:1`);
  for (const name of ["theirs", "mine"]) {
    const files = Object.entries(feature(".", `touch /${name}`)).map(([path, text]) => [basename(path), text]);
    await publishFeature(REGISTRY, `${unique(me)}/${name}`, ["1"], Object.fromEntries(files));
  }
  me.configure({ "config.toml": `env.PRIVATE = "private"\nfeatures."${mine}" = {}` });
  const app = me.project({
    config: { build: { dockerfile: "../Dockerfile", context: ".." }, features: { [theirs]: {} } },
    ".devcontainer/devcontainer.local.json": { build: { args: { WHO: "private" } }, remoteEnv: { LOCAL: "private" } },
    Dockerfile: `FROM ${BUSYBOX}\nARG WHO=all\nENV WHO=$WHO\nCOPY . /src\n`,
    ".berth.env": "TOKEN=private\n",
  });
  const image = `${REGISTRY}/${unique(me)}/image`;
  const refused = await app.berth(["build", "--push", image]);
  expect([refused.status, refused.stderr]).toEqual([2, expect.stringContaining(".berth.env")]);
  app.write({ ".dockerignore": ".berth.env\n.devcontainer\n" });
  await app.ok("build", "--push", image);
  onTestFinished(() => me.docker("rmi", image));
  expect(await me.docker("inspect", image)).not.toMatch(/private|mine/);
  expect(await me.docker("run", "--rm", image, "sh", "-c", "ls / | grep 'theirs\\|mine'")).toBe("theirs");

  await app.ok("up", "--write-lockfile");
  expect(await app.sh("ls /mine; echo $WHO")).toBe("/mine\nprivate");
  const lockfile = JSON.parse(readFileSync(join(app.folder, ".devcontainer/devcontainer-lock.json"), "utf8"));
  expect(Object.keys(lockfile.features)).toEqual([theirs]);
  await app.ok("build", "--frozen-lockfile");

  await app.ok("rm");
  await app.ok("devcontainer", "up", "--workspace-folder", ".");
  expect(await app.sh("echo $WHO$PRIVATE$LOCAL$TOKEN; ls / | grep 'theirs\\|mine'")).toBe("all\ntheirs");
});

test("what the repo's own files ask of the host needs approval, even if the user asks the same", async () => {
  const me = newPerson();
  me.atHome({ "a/x": "", "b/x": "", "c/x": "", "d/x": "", "e.env": "A=1", "f.env": "A=1", "g.json": "{}" });
  me.configure({ "config.toml": 'mounts = ["~/a:/mine"]\nenv_files = ["~/e.env"]' });
  const app = me.project({ config: { image: BUSYBOX } });
  await app.ok("up");
  expect((await app.json("trust")).reaches).toEqual([]);

  app.write({
    config: {
      image: BUSYBOX,
      extends: "~/g.json",
      customizations: { "dev-code": { cp: [{ source: "~/d", target: "/d" }] } },
    },
    ".berth.toml": 'mounts = ["~/a:/a"]\nenv_files = ["~/e.env"]\ncopy = [{ source = "~/b", target = "/b" }]',
    ".devcontainer/devcontainer.local.json": { mounts: [`type=bind,source=${me.home}/c,target=/c`] },
  });
  symlinkSync(join(me.home, "f.env"), join(app.folder, ".berth.env"));
  // The container stays as it is, but the copies would be made.
  expect((await app.berth(["up"])).stderr).toContain(`copies in ${me.home}/b`);
  expect(await app.sh("ls / | grep -x '[bd]' || echo none")).toBe("none");
  const { stderr, status } = await app.berth(["up", "--yes"]);
  expect(status).not.toBe(0);
  for (const name of ["a", "b", "c", "d", "e.env", "f.env", "g.json"]) expect(stderr).toContain(`${me.home}/${name},`);
  await app.ok("trust");
  await app.ok("up", "--yes");
  expect(await app.sh("ls /a/x /b/x /c/x /d/x | wc -l")).toBe("4");
});

test("mounts the Nix store read-only, and follows a profile as it changes", async () => {
  const me = newPerson();
  const store = join(me.home, "store");
  me.atHome({ "store/one/bin/hello": "#!/bin/sh\necho one", "store/two/bin/hello": "#!/bin/sh\necho two" });
  execFileSync("chmod", ["-R", "+x", store]);
  const use = (name) => execFileSync("ln", ["-sfn", join(store, name), join(me.home, ".nix-profile")]);
  me.env.NIX_STORE_DIR = store;
  const app = me.project({ config: { image: BUSYBOX } });
  use("one");
  await app.ok("up", "--nix");
  expect(await app.sh(`hello; touch ${store}/new 2>&1 | grep -c Read-only`)).toBe("one\n1");
  use("two");
  expect(await app.sh("hello")).toBe("two");
});

test("a rebuild policy builds again once the image is too old", async () => {
  const me = newPerson();
  const base = `${REGISTRY}/${unique(me)}/base`;
  await me.docker("tag", BUSYBOX, base);
  onTestFinished(() => me.docker("rmi", base));
  await me.docker("push", base);
  const app = me.project({
    config: { build: { dockerfile: "Dockerfile" } },
    ".devcontainer/Dockerfile": `FROM ${base}\nRUN cat /proc/sys/kernel/random/uuid >/stamp`,
  });
  await app.ok("up", "--rebuild", "daily");
  const first = await app.sh("cat /stamp");
  await app.ok("up", "--fresh");
  expect(await app.sh("cat /stamp")).toBe(first);

  const record = execFileSync("find", [join(me.env.BERTH_HOME, "state/refreshed"), "-type", "f"], { encoding: "utf8" });
  writeFileSync(record.trim(), JSON.stringify({ version: 1, refreshedMs: Date.now() - 2 * 86_400_000 }));
  expect((await app.json("up", "--rebuild", "weekly")).changes).toEqual([]);
  expect((await app.json("up", "--rebuild", "daily")).changes).toHaveLength(1);
  await app.ok("up", "--yes");
  expect(await app.sh("cat /stamp")).not.toBe(first);
  expect((await app.json("up")).changes).toEqual([]);
});

test("writes a systemd unit that systemd accepts and that starts the berth, and removes it with the berth", async () => {
  const me = newPerson();
  me.env.BERTH_HOME = join(me.root, `${AWKWARD} 100% $HOME`);
  const app = me.project({ config: { image: BUSYBOX } });
  const { name } = await app.json("up");
  const { unit, text } = await app.json("autostart", "enable");
  expect(await app.json("autostart", "ls")).toEqual([{ name, unit }]);
  const env = { XDG_RUNTIME_DIR: me.root, SYSTEMD_LOG_LEVEL: "debug" };
  const verified = await me.command(["systemd-analyze", "--user", "verify", unit], { env });
  expect(verified.status, verified.stderr).toBe(0);
  expect(verified.stdout).toContain(`Environment: BERTH_HOME=${me.env.BERTH_HOME}\n`);

  await app.ok("stop");
  const words = (line) => line.match(/"(\\.|[^"\\])*"/g).map((word) => JSON.parse(word).replaceAll("%%", "%"));
  const variables = text.match(/^Environment=.*/gm).flatMap(words);
  const start = words(/^ExecStart=.*/m.exec(text)[0]).map((word) => word.replaceAll("$$", "$"));
  expect((await me.command(["env", "-i", ...variables, ...start], { cwd: "/" })).status).toBe(0);
  expect((await app.json("status")).state).toBe("running");

  await app.ok("rm");
  expect(existsSync(unit)).toBe(false);
});
