import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { somePort } from "../daemon/support.ts";
import { BUSYBOX, DEBIAN } from "../support/engines.ts";
import { addUser, CLI } from "../support/project.ts";
import { newAuthor } from "./new-support.ts";

test("ten branches run beside each other, though the Compose file fixes its names and ports", async () => {
  const user = newAuthor();
  const port = somePort();
  const serve = (folder) => ({ image: BUSYBOX, command: `httpd -f -p 80 -h ${folder}`, stop_signal: "SIGKILL" });
  const app = user.repository({
    config: { dockerComposeFile: "compose.yaml", service: "web", workspaceFolder: "/workspaces/app" },
    ".devcontainer/compose.yaml": {
      name: `fixed${port}`,
      services: {
        web: {
          ...serve("/workspaces/app"),
          ports: [`${port}:80`],
          volumes: ["../..:/workspaces", "data:/data"],
          env_file: "../.env",
        },
        store: {
          ...serve("/data"),
          container_name: `store${port}`,
          ports: [`${port + 1}:80`],
          volumes: ["data:/data"],
        },
      },
      volumes: { data: { name: `data${port}` } },
      networks: { default: { name: `net${port}` } },
    },
    ".gitignore": ".env\nhooks.log\n",
    ".berth.toml": `[branch]\non_create = 'echo "+ $BERTH_BRANCH $BERTH_URL" >>hooks.log'\non_remove = 'echo "- $BERTH_NAME" >>hooks.log'`,
  });
  app.write({ ".env": "APP_URL=http://localhost # where\nCOMPOSE_PROJECT_NAME=mine\nKEY=1" });
  expect((await app.berth(["new", "b0"])).stderr).toContain("runs on the host: echo");

  const names = Array.from({ length: 10 }, (_, index) => `b${index}`);
  await app.ok("new", "b0", "--trust");
  await Promise.all(names.slice(1).map((name) => app.ok("new", name)));
  const script = (name) =>
    `echo web ${name} >index.html; echo data ${name} >>/data/index.html; wget -qO- http://store${port}; echo $APP_URL; ls /workspaces`;
  const url = (name, at = port) => `http://${name}.app.localhost:${at}`;
  expect(await Promise.all(names.map((name) => app.in(name, script(name))))).toEqual(
    names.map((name) => `data ${name}\n${url(name)}\napp`),
  );
  const urls = names.flatMap((name) => [url(name), url(name, port + 1)]);
  expect((await user.command(["curl", "-s", ...urls])).stdout).toBe(
    names.map((name) => `web ${name}\ndata ${name}\n`).join(""),
  );
  expect(readFileSync(join(app.checkout("b3"), ".env"), "utf8")).toMatch(
    new RegExp(
      `^APP_URL=${url("b3")} # where\nCOMPOSE_PROJECT_NAME=app-b3-\\w+\nKEY=1\nBERTH_NAME=b3.app\nBERTH_URL=${url("b3")}\n$`,
    ),
  );
  expect((await app.json("up", "b3")).changes).toEqual([]);

  await app.ok("up", "b3", "--reset");
  expect(await app.in("b3", "cat index.html; ls /data")).toBe("web b3");
  await app.ok("rm", "--force", "--volumes", "b3");
  expect(readFileSync(join(app.folder, "hooks.log"), "utf8").trim().split("\n").sort()).toEqual(
    [...names.map((name) => `+ ${name} ${url(name)}`), "- b3.app"].sort(),
  );
});

/** Stands in for npm, which the lab's images lack. It notes each download in the cache. */
const NPM = `#!/bin/sh
[ "$1" = ci ] && rm -rf node_modules
[ -d node_modules ] && exit
mkdir -p node_modules/.bin "$npm_config_cache" && cp package-lock.json node_modules/made-from && ln -s ../made-from node_modules/.bin/link
echo "$BERTH_NAME" >>"$npm_config_cache/installs"`;

test.each([BUSYBOX, DEBIAN])("a second branch on %s starts from what the first installed", async (image) => {
  let cache;
  onTestFinished(async () => void (cache && (await user.docker("volume", "rm", cache))));
  const user = newAuthor();
  const app = user.repository({
    config: {
      build: { dockerfile: "Dockerfile" },
      remoteUser: "dev",
      onCreateCommand: "npm ci && touch migrated",
      postCreateCommand: "test -e node_modules/.bin/link",
    },
    ".devcontainer/Dockerfile": `FROM ${image}\nCOPY npm /bin/\nRUN chmod +x /bin/npm && ${addUser("dev", 1234)}`,
    ".devcontainer/npm": NPM,
    "package-lock.json": "one",
  });
  const make = async (name) => {
    // The host's user is root, whose id the berth's user is never given.
    const { status, stderr } = await user.command([
      "sh",
      "-c",
      'umask 0; cd "$0"; exec "$@"',
      app.folder,
      process.execPath,
      CLI,
      "new",
      name,
    ]);
    expect(status, stderr).toBe(0);
    return stderr;
  };
  cache = /berth-cache-\S+/.exec(await make("first"))[0];
  await app.in("first", "echo changed >node_modules/made-from");
  expect(await make("second")).not.toContain("Build");
  expect(await app.in("second", "cat node_modules/.bin/link; echo; ls migrated")).toBe("one\nmigrated");
  app.commit({ "package-lock.json": "two" });
  await make("third");
  expect(await app.in("third", 'cat "$npm_config_cache/installs" node_modules/made-from')).toBe(
    "first.app\nthird.app\ntwo",
  );
});
