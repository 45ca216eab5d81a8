import { expect, onTestFinished, test } from "vitest";
import { Repository } from "../../src/images/registry/client.ts";
import { parseReference } from "../../src/images/registry/reference.ts";
import { BASIC, LOGIN, startPasswordRegistry } from "../features/servers.ts";
import { BUSYBOX, REGISTRY } from "../support/engines.ts";
import { localFeature, newProject, newUser } from "../support/project.ts";
import { publishFeature } from "../support/registry.ts";
import { source, uniqueNamespace } from "./collection.ts";

const open = (name) => new Repository(parseReference(`${REGISTRY}/${name}`), { env: {}, home: "/nonexistent" });
const manifestOf = async (name, tag) => (await open(name).manifest(tag))?.content;
const metadataOf = async (name, tag) =>
  JSON.parse((await manifestOf(name, tag)).annotations["dev.containers.metadata"]);

async function listing(namespace) {
  const { layers } = await manifestOf(namespace, "latest");
  return JSON.parse((await open(namespace).blob(layers[0].digest)).toString()).features;
}

test("Berth and the reference CLI publish alike, and each installs what the other published", async () => {
  const user = newUser();
  const [ours, theirs] = [uniqueNamespace(), uniqueNamespace()];
  const options = { word: { type: "string", default: "none" } };
  const author = user.project(source("say", { options, legacyIds: ["tell"] }, 'echo "$WORD" > /word'), "author");
  const publish = ["features", "publish", "src", "-r", REGISTRY, "-n"];
  const [own, reference] = await Promise.all([
    author.ok("devcontainer", ...publish, ours),
    author.reference([...publish, theirs]),
  ]);
  const undigested = (text) => text.replace(/sha256:\w+/g, "").replace(/"size":\d+/g, "");
  expect(undigested(own.stdout)).toBe(undigested(reference.stdout));
  for (const [path, tag] of [
    ["/say", "1"],
    ["/tell", "1.0"],
    ["", "latest"],
  ]) {
    const [a, b] = await Promise.all([ours, theirs].map((namespace) => manifestOf(namespace + path, tag)));
    expect(undigested(JSON.stringify(a))).toBe(undigested(JSON.stringify(b)));
  }
  expect(await listing(ours)).toEqual(await listing(theirs));

  const uses = (namespace, word) =>
    user.project({ config: { image: BUSYBOX, features: { [`${REGISTRY}/${namespace}/say:1`]: { word } } } }, word);
  const [one, two] = [uses(ours, "ours"), uses(theirs, "theirs")];
  const [up, word] = await Promise.all([one.reference(["up", "--workspace-folder", "."]), two.sh("cat /word")]);
  expect(up.status, up.stderr).toBe(0);
  expect([await user.docker("exec", JSON.parse(up.stdout).containerId, "cat", "/word"), word]).toEqual([
    "ours",
    "theirs",
  ]);

  const info = ["features", "info", "verbose", `${REGISTRY}/${ours}/say`, "--output-format", "json"];
  const [shown, expected] = await Promise.all([author.ok("devcontainer", ...info), author.reference(info)]);
  expect(shown.stdout).toBe(expected.stdout);
  info[3] += ":9";
  expect(await author.berth(["devcontainer", ...info])).toMatchObject({ status: 1, stdout: "{}\n" });
});

test("an older version moves no newer tag, an existing one is skipped, and siblings stay listed", async () => {
  const namespace = uniqueNamespace();
  const base = `${REGISTRY}/${namespace}/base:1`;
  const project = newProject({
    ...source("base"),
    ...source("a", { version: "2.0.0", dependsOn: { [base]: { x: 1 } } }),
  });
  const publish = async (...args) =>
    (await project.json("feature", "publish", "-r", REGISTRY, "-n", namespace, ...args)).features[0].tags;
  expect(await publish("--dry-run")).toEqual(["2", "2.0", "2.0.0", "latest"]);
  expect(await open(`${namespace}/a`).tags()).toEqual([]);
  await publish();

  project.write(source("a", { version: "2.0.0", name: "changed" }));
  expect(await publish()).toEqual([]);
  project.write(source("a", { version: "1.5.0" }));
  expect(await publish("src/a")).toEqual(["1", "1.5", "1.5.0"]);
  expect(await metadataOf(`${namespace}/a`, "latest")).toMatchObject({ version: "2.0.0", name: "a" });
  expect((await listing(namespace)).map(({ id }) => id)).toEqual(["base", "a"]);

  const id = `${REGISTRY}/${namespace}/a`;
  const info = await project.json("feature", "info", id);
  expect(info.publishedTags).toHaveLength(7);
  expect(info.dependencies).toMatchObject([{ id: base }, { id, dependsOn: [base] }]);

  project.write({ config: { image: BUSYBOX, features: { [id]: {} } } });
  const resolve = ["features", "resolve-dependencies", "--workspace-folder", "."];
  const orders = await Promise.all([project.ok("devcontainer", ...resolve), project.reference(resolve)]);
  const [order, expected] = orders.map(({ stdout }) => JSON.parse(stdout.slice(stdout.indexOf("\n{"))));
  expect(order).toEqual(expected);
});

test("the collection's list does not replace something else of that name", async () => {
  const namespace = uniqueNamespace();
  const digest = await publishFeature(REGISTRY, namespace, ["latest"], { "install.sh": "" });
  const { stderr } = await newProject(source("a")).ok("feature", "publish", "-r", REGISTRY, "-n", namespace);
  expect(stderr).toContain("is not a collection");
  expect((await open(namespace).manifest("latest"))?.digest).toBe(digest);
});

test("a login comes from Docker's config or from DEVCONTAINERS_OCI_AUTH", async () => {
  const { host } = await startPasswordRegistry();
  const project = newProject({ ...source("a"), "docker/config.json": { auths: { [host]: { auth: BASIC } } } });
  const publish = (namespace, env) => project.berth(["feature", "publish", "-r", host, "-n", namespace], { env });
  const results = await Promise.all([
    publish("none", {}),
    publish("stored", { DOCKER_CONFIG: `${project.folder}/docker` }),
    publish("listed", { DEVCONTAINERS_OCI_AUTH: `${host}|${LOGIN.username}|${LOGIN.password}` }),
  ]);
  expect(results.map(({ status }) => status)).toEqual([1, 0, 0]);
  expect(results[0].stderr).toContain(`docker login ${host}`);
});

test("a pushed image carries its metadata to a project that names only the image", async () => {
  const user = newUser();
  const image = `${REGISTRY}/${uniqueNamespace()}:1`;
  const log = (word) => `echo ${word} $(id -un) >> /tmp/log`;
  const maker = user.project(
    {
      config: { image: BUSYBOX, features: { "./user": {} }, remoteUser: "dev", postCreateCommand: log("config") },
      ...localFeature(
        "user",
        { onCreateCommand: log("feature") },
        "echo dev:x:4321:4321::/tmp:/bin/sh >> /etc/passwd; echo dev:x:4321: >> /etc/group",
      ),
    },
    "maker",
  );
  await maker.ok("build", "--push", image);
  await user.docker("rmi", image);
  onTestFinished(async () => void (await user.docker("rmi", "-f", image)));

  expect(await user.project({ config: { image } }).sh("id -un; cat /tmp/log")).toBe("dev\nfeature dev\nconfig dev");
  const label = await user.docker("inspect", "-f", '{{index .Config.Labels "devcontainer.metadata"}}', image);
  expect(JSON.parse(label)).toMatchObject([{ id: "./user" }, { remoteUser: "dev" }]);
});
