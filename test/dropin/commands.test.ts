import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BUSYBOX, REGISTRY } from "../support/engines.ts";
import { localFeature } from "../support/project.ts";
import { publishFeature } from "../support/registry.ts";
import { allHooks, note, twoTools } from "./tools.ts";

const stagesIn = (log) => log.match(/^\w+/gm)?.join(" ") ?? "";

test("read-configuration and up give the same merged config, before and after there is a container", async (context) => {
  const { both, berth } = twoTools(
    {
      config: {
        image: BUSYBOX,
        features: { "./a": { word: "given" } },
        remoteEnv: { ID: "${devcontainerId}", MORE: "${containerEnv:PATH}:/more" },
        forwardPorts: [80, "localhost:80", "db:5432"],
        hostRequirements: { cpus: 1, memory: "1mb" },
        customizations: { vscode: { extensions: ["config"] } },
        postCreateCommand: "true",
      },
      ...localFeature("a", {
        options: { word: { type: "string", default: "" } },
        capAdd: ["SYS_PTRACE"],
        customizations: { vscode: { extensions: ["feature"] } },
        postCreateCommand: ["true"],
      }),
    },
    context,
  );
  const read = () =>
    both(async (tool) => {
      const { featuresConfiguration, ...rest } = await tool.json(
        "read-configuration",
        "--include-merged-configuration",
      );
      return {
        ...rest,
        features: featuresConfiguration?.featureSets.map(({ features: [{ id, value }] }) => [id, value]),
      };
    });
  const [ours, theirs] = await read();
  expect(ours).toEqual(theirs);
  expect(ours.mergedConfiguration.postCreateCommands).toEqual([["true"], "true"]);

  await berth.ok("up");
  const [made, expected] = await read();
  expect(made).toEqual(expected);
  const ups = await both((tool) => tool.json("up", "--include-configuration", "--include-merged-configuration"));
  expect(ups[0]).toEqual(ups[1]);
});

test("flags stop the hooks where the reference CLI stops them", async (context) => {
  const { both, berth, user } = twoTools({ config: { image: BUSYBOX, ...allHooks("config") } }, context);
  const [ours, theirs] = await both(async (tool) => {
    const label = ["--workspace-folder", ".", "--id-label", `${user.root}=${tool === berth}`];
    const { containerId } = await tool.json("up", ...label, "--skip-post-create");
    context.onTestFinished(async () => void (await user.docker("rm", "-f", containerId)));
    const steps = [];
    for (const flag of ["skip-non-blocking-commands", "prebuild", "stop-for-personalization", "skip-post-attach"]) {
      const { result } = await tool.json("run-user-commands", ...label, `--${flag}`);
      steps.push([result, stagesIn(await user.docker("exec", containerId, "sh", "-c", "cat /tmp/hooks; >/tmp/hooks"))]);
    }
    return steps;
  });
  expect(ours).toEqual(theirs);
  expect(ours.map(([, ran]) => ran)).toEqual(["onCreate updateContent", "updateContent", "postCreate", "postStart"]);
});

test("exec passes on arguments, input, output and status", async (context) => {
  const { both, berth } = twoTools({ config: { image: BUSYBOX } }, context);
  const { containerId } = await berth.json("up");
  const input = Buffer.from([0, 255, 10, 13]);
  for (const pointer of [["--workspace-folder=."], ["--container-id", containerId]]) {
    const command = ["sh", "-c", 'cat; echo "$A $0 $PWD"; exit 7', "--config"];
    const [ours, theirs] = await both(async (tool) => {
      const { status, bytes } = await tool.run(["exec", ...pointer, "--remote-env", "A=b=c", ...command], { input });
      return [status, bytes.toString("latin1")];
    });
    expect(ours).toEqual(theirs);
    expect(ours).toEqual([7, expect.stringContaining(`${input.toString("latin1")}b=c --config /`)]);
  }
});

test("set-up runs a config's hooks once in any container, and hides secrets", async (context) => {
  const config = { remoteEnv: { WORD: "word" }, postCreateCommand: note("$WORD"), postStartCommand: note("start") };
  const { both, user, berth, write } = twoTools({ "alone/devcontainer.json": config }, context);
  const [ours, theirs] = await both(async (tool) => {
    const id = await user.docker("run", "-d", BUSYBOX, "sleep", "9999");
    context.onTestFinished(async () => void (await user.docker("rm", "-f", id)));
    const args = ["set-up", "--container-id", id, "--config", "alone/devcontainer.json"];
    const result = await tool.json(...args, "--include-configuration", "--include-merged-configuration");
    await berth.ok(...args);
    return [result, await user.docker("exec", id, "cat", "/tmp/hooks")];
  });
  expect(ours).toEqual(theirs);
  expect(stagesIn(ours[1])).toBe("word start");

  write({ config: { image: BUSYBOX, postCreateCommand: 'echo "it is $KEY"' }, "secrets.json": { KEY: "hush" } });
  const { stderr } = await berth.run(["up", "--secrets-file", "secrets.json", "--log-format", "json"]);
  const events = stderr.trim().split("\n").map(JSON.parse);
  expect(events).toContainEqual(expect.objectContaining({ type: "raw", text: "it is ********\n" }));
});

test("dotfiles are installed once, between postCreateCommand and postStartCommand", async (context) => {
  const installer = `mkdir ~/dotfiles; echo 'echo dotfiles >>/tmp/hooks' >~/dotfiles/install.sh`;
  const config = { image: BUSYBOX, ...allHooks("config"), onCreateCommand: installer };
  const { berth, reference } = twoTools({ config }, context);
  for (const tool of [berth, berth, reference])
    await tool.ok("up", "--dotfiles-repository", "/no", "--skip-post-attach");
  expect(stagesIn(await berth.ok("exec", "cat", "/tmp/hooks"))).toBe("updateContent postCreate dotfiles postStart");
});

test("either tool starts what Berth stopped, and runs only postStartCommand", async (context) => {
  const idle = { image: BUSYBOX, command: "sleep 9999", stop_signal: "SIGKILL" };
  const { berth, reference, containers } = twoTools(
    {
      config: { dockerComposeFile: "compose.yml", service: "dev", workspaceFolder: "/", ...allHooks("config") },
      ".devcontainer/compose.yml": { services: { dev: idle, db: idle } },
    },
    context,
  );
  const { containerId } = await berth.json("up", "--skip-post-attach");
  for (const tool of [reference, berth]) {
    expect(await berth.json("stop")).toEqual({ outcome: "success", containerId });
    expect((await berth.run(["exec", "true"])).status).toBe(1);
    expect(await tool.json("up", "--skip-post-attach")).toMatchObject({ containerId });
  }
  const log = await berth.ok("exec", "cat", "/tmp/hooks");
  expect(stagesIn(log)).toBe("onCreate updateContent postCreate postStart postStart postStart");
  expect((await berth.json("up", "--remove-existing-container")).containerId).not.toBe(containerId);
  await berth.ok("down");
  expect(await containers()).toEqual([]);
});

test("build names and labels its image alike", async (context) => {
  const { both, berth, user, name } = twoTools(
    {
      config: { build: { dockerfile: "Dockerfile" }, features: { "./a": {} }, remoteEnv: { A: "${localEnv:HOME}" } },
      ".devcontainer/Dockerfile": `FROM ${BUSYBOX}`,
      ...localFeature("a", { postCreateCommand: "true" }, "echo installed >/a"),
    },
    context,
  );
  const [ours, theirs] = await both(async (tool) => {
    const image = `${name}-${tool === berth}`;
    const result = await tool.json("build", "--workspace-folder", ".", "--image-name", image);
    expect(result.imageName).toEqual([image]);
    const label = await user.docker("inspect", "-f", '{{index .Config.Labels "devcontainer.metadata"}}', image);
    return [Object.keys(result), JSON.parse(label), await user.docker("run", "--rm", image, "cat", "/a")];
  });
  expect(ours).toEqual(theirs);
});

test("outdated and upgrade agree, and share the lockfile", async (context) => {
  const { both, berth, reference, write, folder, name } = twoTools({}, context);
  const publish = (version, ...tags) =>
    publishFeature(REGISTRY, `${name}/a`, [version, ...tags], {
      "devcontainer-feature.json": JSON.stringify({ id: "a", version }),
      "install.sh": "",
    });
  const id = `${REGISTRY}/${name}/a`;
  const lockfile = join(folder, ".devcontainer/devcontainer-lock.json");
  write({ config: { image: BUSYBOX, features: { [`${id}:1`]: {} } } });
  await publish("1.0.0", "1");
  await reference.ok("upgrade", "--workspace-folder", ".");
  const locked = readFileSync(lockfile, "utf8");
  rmSync(lockfile);
  expect((await berth.run(["build", "--frozen-lockfile"])).status).toBe(1);
  await berth.ok("build");
  expect(readFileSync(lockfile, "utf8")).toBe(locked);

  await publish("1.10.0", "1");
  await publish("2.0.0", "2", "latest");
  const [ours, theirs] = await both((tool) => tool.json("outdated", "--workspace-folder", ".", "--output-format=json"));
  expect(ours).toEqual(theirs);
  expect(ours.features[`${id}:1`]).toMatchObject({ current: "1.0.0", wanted: "1.10.0", latest: "2.0.0" });
  const drafts = await both((tool) => tool.json("upgrade", "--workspace-folder", ".", "--dry-run"));
  expect(drafts[0]).toEqual(drafts[1]);
  expect(readFileSync(lockfile, "utf8")).toBe(locked);
  await berth.ok("upgrade", "-f", id, "-v", "2");
  expect(JSON.parse(readFileSync(lockfile, "utf8")).features).toMatchObject({ [`${id}:2`]: { version: "2.0.0" } });
});

test.for([
  ["no config", undefined, ["up"]],
  ["no config to read", undefined, ["read-configuration"]],
  ["no container to enter", {}, ["exec", "true"]],
  ["no container for the hooks", {}, ["run-user-commands"]],
  ["no container to expect", {}, ["up", "--expect-existing-container"]],
  ["an unknown flag", {}, ["up", "--bogus"]],
  ["a bad mount", {}, ["up", "--mount", "a:b"]],
  ["a failing hook", { postCreateCommand: "exit 3" }, ["up", "--remove-existing-container"]],
  ["a failing build", { build: { dockerfile: "missing" } }, ["build"]],
])("%s fails in the same shape", async ([, config, args], context) => {
  const { berth, reference } = twoTools(config ? { config: { image: BUSYBOX, ...config } } : {}, context);
  const shapeOf = async (tool) => {
    const { status, stdout } = await tool.run(args);
    const result = stdout ? JSON.parse(stdout) : {};
    return { status, outcome: result.outcome, keys: Object.keys(result).sort() };
  };
  const ours = await shapeOf(berth);
  expect(ours).toEqual(await shapeOf(reference));
  expect(ours.status).toBe(1);
});

test("calling it trusts the config, and a flag that cannot be honoured is refused by name", async (context) => {
  const { berth, folder } = twoTools({ config: { image: BUSYBOX, initializeCommand: "touch ran" } }, context);
  const refused = await berth.run(["up", "--oci-auth-hardening"]);
  expect(JSON.parse(refused.stdout)).toMatchObject({ message: "--oci-auth-hardening is not supported" });
  expect(await berth.run(["features", "package", "--oci-auth-hardening"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("--oci-auth-hardening is not supported"),
  });
  expect(existsSync(join(folder, "ran"))).toBe(false);
  await berth.ok("up");
  expect(existsSync(join(folder, "ran"))).toBe(true);
});
