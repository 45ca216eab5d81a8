import { execFileSync } from "node:child_process";
import { hostname } from "node:os";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { recipes } from "../../src/guest/kit/contents.ts";
import { KIT_FOLDER } from "../../src/guest/kit/layout.ts";
import { KIT_LABEL } from "../../src/guest/kit/volume.ts";
import { guestMount } from "../../src/guest/kit.ts";
import type { RuntimeContext } from "../../src/runtime/runtime.ts";
import { contextIn, ENGINE_TARGETS, recorder } from "../runtime/harness.ts";
import { BUSYBOX, DEBIAN, docker26 } from "../support/engines.ts";
import { GuestBench, run } from "./harness.ts";

describe.each(ENGINE_TARGETS)("on $name", ({ engine }) => {
  const bench = new GuestBench(engine);

  test("every home shares one read-only kit", async () => {
    const elsewhere = contextIn(bench.folder(), engine.env);
    const mounts = [bench.context, elsewhere].map((home) => guestMount(bench.runtime, home, BUSYBOX, recorder().task));
    const [first, second] = await Promise.all(mounts);
    expect(first).toMatchObject({ type: "volume", readOnly: true });
    expect(second).toEqual(first);
  });

  test("a container that another tool made gets a copy, which any user can run", async () => {
    const id = await bench.start({ user: "1234" });
    const guests = await Promise.all([bench.connect(id), bench.connect(id, { user: "0" })]);
    const ids = await Promise.all(guests.map(async (guest) => (await run(guest, "id -u")).stdout));
    expect(ids).toEqual(["1234\n", "0\n"]);
  });
});

describe("where no guest can run", () => {
  const bench = new GuestBench(docker26);
  const unsupported = (reason: RegExp) => ({ code: "unsupported", message: expect.stringMatching(reason) });
  const machineOf = (platform: string) => ({
    ...bench.runtime,
    machine: async () => ({ ...(await bench.runtime.machine()), platform }),
  });

  test("a read-only container without the mount says why", async () => {
    const id = await bench.start({ readOnly: true });
    await expect(bench.connect(id)).rejects.toMatchObject(unsupported(/none can be copied in.*read-only/));
  });

  test("an architecture without a guest is named", async () => {
    const connecting = bench.connect(await bench.start(), {}, machineOf("linux/s390x"));
    await expect(connecting).rejects.toMatchObject(unsupported(/no guest for linux\/s390x/));
  });

  test("an unknown user is named, but a missing working folder fails only commands", async () => {
    const id = await bench.startWithKit({ workingDir: "/gone" });
    await expect(bench.connect(id, { user: "nobody-here" })).rejects.toMatchObject(unsupported(/nobody-here/));
    await bench.sh(id, "rmdir /gone", { cwd: "/" });
    const guest = await bench.connect(id);
    expect(await run(guest, "pwd")).toMatchObject({ exitCode: 126, stderr: expect.stringContaining("/gone") });
    expect((await run(guest, "pwd", { cwd: "/etc" })).stdout).toBe("/etc\n");
  });

  test("an image without Node costs a warning, and leaves nothing behind", async () => {
    const { task, warnings } = recorder();
    const context = { ...bench.context, env: { ...docker26.env, BERTH_GUEST_IMAGE: BUSYBOX } };
    expect(await guestMount(bench.runtime, context, BUSYBOX, task)).toBeUndefined();
    expect(warnings).toMatchObject([{ message: expect.stringContaining("has no Node") }]);
    const labels = { [KIT_LABEL]: recipes(context)[0].id };
    expect([await bench.runtime.volumes.list(labels), await bench.runtime.containers.list(labels)]).toEqual([[], []]);
  });
});

describe("a kit from a Node image", () => {
  const bench = new GuestBench(docker26);
  let context: RuntimeContext;
  let labels: Record<string, string>;

  beforeAll(async () => {
    const image = bench.imageName();
    const docker = (...args: string[]) => execFileSync("docker", args, { env: docker26.env });
    const id = await bench.create({ image: DEBIAN });
    docker("cp", process.execPath, `${id}:/usr/local/bin/node`);
    docker("commit", id, image);
    context = { ...bench.context, env: { ...docker26.env, BERTH_GUEST_IMAGE: image } };
    labels = { [KIT_LABEL]: recipes(context)[0].id };
  });
  afterAll(async () => {
    const { containers, volumes } = bench.runtime;
    for (const { id } of await containers.list({ "from-image": labels[KIT_LABEL] })) await containers.remove(id);
    for (const { name } of await volumes.list(labels)) await volumes.remove(name);
  });

  test("is made once by callers that race, over what a killed one left", async () => {
    const source = `berth-guest-${labels[KIT_LABEL]}-killed`;
    await bench.create({
      name: `berth-guest-${labels[KIT_LABEL]}`,
      labels: { ...labels, [`${KIT_LABEL}.owner`]: `4194303-1@${hostname()}` },
      mounts: [{ type: "volume", source, target: KIT_FOLDER, volumeLabels: labels }],
    });
    const { task, warnings } = recorder();
    const mounts = await Promise.all([1, 2, 3, 4].map(() => guestMount(bench.runtime, context, BUSYBOX, task)));
    const name = mounts[0]?.source;
    expect(warnings).toEqual([]);
    expect(mounts.map((mount) => mount?.source)).toEqual(Array(4).fill(name));
    const volumes = await bench.runtime.volumes.list(labels);
    expect(volumes.map((volume) => volume.name).sort()).toEqual([name, `${name}-ready`]);
    expect(await bench.runtime.containers.list(labels)).toEqual([]);
  });

  test("runs in busybox, also for a host that would now make another kit", async () => {
    const id = await bench.startWithKit({ labels: { "from-image": labels[KIT_LABEL] }, readOnly: true }, context);
    expect((await run(await bench.connect(id), "echo ran")).stdout).toBe("ran\n");
  });

  test("is copied into a container that lacks the mount", async () => {
    const guest = await bench.connect(await bench.start(), { context });
    expect((await run(guest, "echo ran")).stdout).toBe("ran\n");
    expect(await bench.runtime.containers.list(labels)).toEqual([]);
  });
});
