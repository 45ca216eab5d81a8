import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { KIT_FOLDER, launchFrom } from "../../src/guest/kit/layout.ts";
import { PATIENCE } from "../../src/guest/session.ts";
import type { Runtime } from "../../src/runtime/runtime.ts";
import { docker26 } from "../support/engines.ts";
import { GuestBench, type Held, PATIENTLY, run } from "./harness.ts";

describe("a stand-in for the guest", () => {
  const bench = new GuestBench(docker26);
  let honest: Held;

  beforeAll(async () => {
    const entryPoints = [join(import.meta.dirname, "stand-in.ts")];
    const [{ text }] = buildSync({ entryPoints, bundle: true, platform: "node", write: false }).outputFiles;
    honest = await bench.guest({ files: [{ target: "/stand-in.cjs", content: text, mode: 0o644, uid: 0, gid: 0 }] });
  });

  /** Starts the stand-in whatever is asked for, and keeps the real program from it. */
  function thatOnly(manner: string): Runtime {
    const { containers } = bench.runtime;
    async function exec(id, request) {
      const command = [...launchFrom(KIT_FOLDER), "/stand-in.cjs", manner];
      const process = await containers.exec(id, { ...request, command });
      const { write } = process.stdin;
      process.stdin.write = () => Boolean(Object.assign(process.stdin, { write }));
      return process;
    }
    return { ...bench.runtime, containers: { ...containers, exec } };
  }

  async function expectNoHarm() {
    await expect.poll(() => bench.count(honest.id, "stand-in"), PATIENTLY).toBe(0);
    expect((await run(honest, "echo unharmed")).stdout).toBe("unharmed\n");
  }

  test("that never answers is given up and killed", async () => {
    const patience = { ...PATIENCE, greetingMs: 300, farewellMs: 300 };
    const connecting = bench.connect(honest.id, { patience }, thatOnly("never answers"));
    await expect(connecting).rejects.toMatchObject({
      code: "runtime_unavailable",
      message: expect.stringContaining("in time"),
    });
    await expectNoHarm();
  });

  test("is given up when the caller's signal fires", async () => {
    const options = { signal: AbortSignal.timeout(300), patience: { ...PATIENCE, farewellMs: 300 } };
    const connecting = bench.connect(honest.id, options, thatOnly("never answers"));
    await expect(connecting).rejects.toMatchObject({ name: "TimeoutError" });
    await expectNoHarm();
  });

  test("that is a banner cannot run", async () => {
    await expect(bench.connect(honest.id, {}, thatOnly("is a banner"))).rejects.toMatchObject({ code: "unsupported" });
    await expectNoHarm();
  });

  test.each(["floods with packets", "floods its errors", "talks nonsense", "hangs"])(
    "that %s loses its connection and is killed",
    async (manner) => {
      // Only a hang may be left for the pings to find.
      const patience = { ...PATIENCE, pingMs: manner === "hangs" ? 100 : 3_600_000, farewellMs: 300 };
      const guest = await bench.connect(honest.id, { patience }, thatOnly(manner));
      await expect(guest.facts()).rejects.toMatchObject({ code: "runtime_unavailable" });
      await guest.closed;
      await expectNoHarm();
    },
  );

  test("the silence of a paused container is excused", async () => {
    const { containers } = bench.runtime;
    let excuses = 0;
    let isPaused = false;
    async function inspect(id: string) {
      const details = await containers.inspect(id);
      if (isPaused) excuses++;
      // Before and after the pause, a busy machine is no reason to fail either.
      return isPaused ? details : { ...details, state: "paused" };
    }
    const runtime = { ...bench.runtime, containers: { ...containers, inspect } };
    const guest = await bench.connect(honest.id, { patience: { ...PATIENCE, pingMs: 20 } }, runtime);
    execFileSync("docker", ["pause", honest.id], { env: docker26.env });
    isPaused = true;
    await expect.poll(() => excuses, PATIENTLY).toBeGreaterThan(2);
    isPaused = false;
    await containers.start(honest.id);
    expect((await run(guest, "echo awake")).stdout).toBe("awake\n");
  });
});
