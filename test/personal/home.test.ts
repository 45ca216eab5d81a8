import { execFileSync } from "node:child_process";
import { statSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BUSYBOX, DEBIAN, docker20, docker26As, podman, rootlessPodman } from "../support/engines.ts";
import { addUser } from "../support/project.ts";
import { AWKWARD, feature, newPerson } from "./user.ts";

const withUser = (config = {}) => ({
  config: { build: { dockerfile: "Dockerfile" }, remoteUser: "dev", ...config },
  ".devcontainer/Dockerfile": `FROM ${BUSYBOX}\nRUN ${addUser("dev", 1500)}`,
});

test.each([
  ["the guest", {}],
  ["the container's own tools", { BERTH_GUEST: "0" }],
])("follows dev-code's rules for copies, with %s", async (_, env) => {
  const me = newPerson({ env });
  me.atHome({ [`${AWKWARD}/one`]: "1", [`${AWKWARD}/.hidden/two`]: "2" });
  const source = `\${localEnv:HOME}/${AWKWARD}`;
  const cp = [
    { source, target: "/home/dev/.config/renamed" },
    { source, target: "~/into/" },
    { source: `${source}/.`, target: "/home/dev/contents/" },
    { source: "near", target: "/home/dev/kept" },
    { source: "near", target: "/home/dev/replaced", override: true },
    { source, target: "/opt/owned", owner: "dev", group: "root", permissions: "750" },
    { source: "near", target: "/etc/roots", owner: "dev" },
    { source: "${localEnv:UNSET}/.", target: "/all/" },
    { source: "absent", target: "/absent" },
  ];
  const onCreateCommand = "cp ~/kept ~/seen";
  const app = me.project({
    ...withUser({ onCreateCommand, customizations: { "dev-code": { cp } } }),
    ".devcontainer/near": "near",
  });
  const { stderr } = await app.ok("up", "--trust");
  expect(stderr).toMatch(/UNSET is not set/);
  expect(stderr).toMatch(/absent is not copied/);
  expect(stderr).toMatch(/owner" has no effect without "group"/);
  expect((await app.sh("cd; find .config into contents seen -type f -user dev | sort")).split("\n")).toEqual([
    ".config/renamed/.hidden/two",
    ".config/renamed/one",
    "contents/.hidden/two",
    "contents/one",
    `into/${AWKWARD}/.hidden/two`,
    `into/${AWKWARD}/one`,
    "seen",
  ]);
  expect(
    await app.sh("stat -c '%U:%g %a' /opt/owned /opt/owned/.hidden/two /etc/roots; ls / | grep -x all; true"),
  ).toBe("dev:0 750\ndev:0 750\nroot:0 644");
  await app.sh("cd; echo edited | tee kept replaced; rm contents/one");
  await app.ok("up");
  expect(await app.sh("cd; cat kept replaced contents/one")).toBe("edited\nnear1");
});

test.each([docker20, podman])(
  "keeps a home on a volume, and seeds it without overwriting, on $name",
  async (engine) => {
    const me = newPerson({ engine });
    me.atHome({ "dots/linked": "linked" });
    me.configure({ "home/.profile": "# seed\n", [`home/.config/${AWKWARD}`]: "first" });
    symlinkSync(join(me.home, "dots/linked"), join(me.config, "home/link"));
    const app = me.project({
      ...withUser(),
      ".devcontainer/Dockerfile": `FROM ${BUSYBOX}\nRUN echo dev:x:1500:1500::/srv/unmade:/bin/sh >>/etc/passwd`,
    });
    await app.ok("up", "--home-volume", "berth");
    expect(await app.sh("cd; pwd; cat link .config/*; echo '# mine' >.profile")).toBe("/srv/unmade\nlinkedfirst");
    me.configure({ [`home/.config/${AWKWARD}`]: "second", "home/.config/new": "new" });
    await app.ok("up", "--fresh");
    expect(await app.sh("cd; cat .profile .config/*")).toBe("# mine\nfirstnew");
    await app.ok("rm", "--volumes");
    expect(await me.docker("volume", "ls", "-q", "--filter", `label=berth.folder=${app.folder}`)).toBe("");
  },
);

test("a shared home, and a volume from the user's settings, outlive the berth that made them", async () => {
  const me = newPerson();
  const cache = basename(me.root);
  me.configure({ "config.toml": `mounts = ["${cache}:/cache"]\nhome.volume = "shared"` });
  const [one, two] = ["one", "two"].map((name) => me.project({ config: { image: BUSYBOX } }, name));
  await one.ok("run", "--", "sh", "-c", "echo kept | tee ~/note /cache/note");
  const { containerId } = await two.json("up");
  const [{ Mounts }] = JSON.parse(await me.docker("inspect", containerId));
  onTestFinished(async () => {
    await two.ok("rm");
    await me.docker("volume", "rm", cache, Mounts.find(({ Destination }) => Destination === "/root").Name);
  });
  expect(await two.sh("cat ~/note /cache/note")).toBe("kept\nkept");
});

test("adds a user like the host's, before the Features, and gives it sudo", async () => {
  const me = newPerson({ engine: docker26As(4321, 4322), env: { USER: "ada" } });
  me.configure({ ...feature("mine", "echo $_REMOTE_USER_HOME >/featured"), "config.toml": 'features."./mine" = {}' });
  const app = me.project({ config: { image: DEBIAN } });
  expect((await app.json("up", "--host-user", "--sudo", "--no-cache")).remoteUser).toBe("ada");
  expect(await app.sh("id -un; cat /featured; sudo -n id -u; touch made ~/made")).toBe("ada\n/home/ada\n0");
  expect(statSync(join(app.folder, "made"))).toMatchObject({ uid: 4321, gid: 4322 });

  app.write(withUser());
  const { stderr } = await app.ok("up", "--yes", "--no-cache");
  expect(stderr).toContain("neither sudo nor a package manager");
  expect(await app.sh("id -un; grep -c ada /etc/passwd; true")).toBe("dev\n0");
});

test("the host's user can write the workspace under rootless Podman", async () => {
  const me = newPerson({ engine: rootlessPodman });
  const app = me.project({ config: { image: BUSYBOX } });
  await app.ok("up", "--host-user", "--home-volume", "berth", "--network", "none");
  expect(await app.sh("id -un; touch made ~/made")).toBe("berth-lab");
  expect(statSync(join(app.folder, "made")).uid).toBe(rootlessPodman.owner.uid);
});

test("installs dotfiles from a git URL once, after the hooks that make the container", async () => {
  const me = newPerson();
  me.atHome({ "dots/install.sh": "#!/bin/sh\necho dotfiles >>~/order" });
  const commit = "git init -q && git add . && git -c user.name=a -c user.email=a@b commit -qm a";
  execFileSync("sh", ["-c", commit], { cwd: join(me.home, "dots") });
  const hooks = { postCreateCommand: "echo create >>~/order", postStartCommand: "echo start >>~/order" };
  const app = me.project({ config: { image: DEBIAN, ...hooks } });
  await app.ok("up", "--mount", `${me.home}/dots:/dots:ro`, "--dotfiles", "file:///dots");
  await app.ok("up");
  expect(await app.sh("cat ~/order")).toBe("create\ndotfiles\nstart");
});

test("on the local runtime it honours what it can, and names the rest", async () => {
  const me = newPerson({ env: { BERTH_RUNTIME: "local" } });
  me.atHome({ [`${AWKWARD}/.vimrc`]: "vim ", token: "token ", "notes/note": "note" });
  me.configure({
    env: "MINE=yes",
    "home/seeded": "seeded ",
    "config.toml": `sudo = true
host_user = true
same_path = true
ports = [8080]
mounts = ["~/notes:~/notes:ro", "cache:/cache"]
copy = [{ source = "~/token", target = "~/deep/token", permissions = "600" }]
home.volume = "shared"
features."example.test/a/b:1" = {}
dotfiles.repository = ${JSON.stringify(`~/${AWKWARD}`)}`,
  });
  const app = me.project({}, AWKWARD);
  const { stderr } = await app.ok("up");
  for (const name of ["sudo", '"ports[0]"', '"mounts[1]"', "home volume", 'example.test/a/b:1"'])
    expect(stderr).toContain(`${name} is left out`);
  expect(await app.sh("echo $MINE; pwd; cd; cat .vimrc seeded deep/token notes/note")).toBe(
    `yes\n${app.folder}\nvim seeded token note`,
  );
  expect((await app.berth(["up", "--fresh", "--device", "/dev/null"])).stderr).toContain("cannot honour devices");
});
