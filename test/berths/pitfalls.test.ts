import { expect, test } from "vitest";
import { BUSYBOX, docker26As } from "../support/engines.ts";
import { addUser, localFeature, newProject } from "../support/project.ts";

// Ordinary configs that other tools have got wrong.

test("a default keeps its colons, values keep their spaces, and order and read-only mounts hold", async () => {
  const app = newProject({
    "ref/file": "",
    ...localFeature("alpha", { containerEnv: { JAVA_OPTS: "-Xms64m -Xmx256m" } }, "echo alpha >>/order"),
    ...localFeature(
      "zulu",
      { options: { packages: { type: "string", default: "" } } },
      'echo "zulu $PACKAGES" >>/order',
    ),
    config: {
      image: BUSYBOX,
      features: { "./alpha": {}, "./zulu": { packages: "jq make tree" } },
      overrideFeatureInstallOrder: ["./zulu"],
      remoteEnv: { CACHE: "${localEnv:CACHE:redis://cache:6379}" },
      mounts: ["type=bind,source=${localWorkspaceFolder}/ref,target=/ref,readonly"],
    },
  });
  const lines = await app.sh(
    'echo "$CACHE"; echo "$JAVA_OPTS"; cat /order; ls /ref; touch /ref/x 2>/dev/null || echo read-only',
  );
  expect(lines.split("\n")).toEqual([
    "redis://cache:6379",
    "-Xms64m -Xmx256m",
    "zulu jq make tree",
    "alpha",
    "file",
    "read-only",
  ]);
});

test("build arguments and the platform's choose the base image", async () => {
  const Dockerfile = [
    "ARG REL=absent",
    "FROM lab/${REL} AS for-amd64",
    "FROM lab/${REL} AS for-arm64",
    "FROM for-${TARGETARCH}",
    "RUN touch /built",
  ].join("\n");
  const app = newProject({
    ".devcontainer/Dockerfile": Dockerfile,
    config: { build: { dockerfile: "Dockerfile", args: { REL: "busybox" } } },
  });
  expect(await app.sh("ls /built /bin/busybox")).toBe("/bin/busybox\n/built");
});

test("the user takes the host's uid, though the host's group id is in use in the image", async () => {
  const engine = docker26As(2500, 100);
  const app = newProject(
    {
      ".devcontainer/Dockerfile": `FROM ${BUSYBOX}\nRUN echo users:x:100: >>/etc/group && ${addUser("dev", 1000)}\n`,
      config: { dockerFile: "Dockerfile", remoteUser: "dev" },
    },
    { engine },
  );
  expect(await app.sh("id -u; touch written ~/written && echo wrote")).toBe("2500\nwrote");
});
