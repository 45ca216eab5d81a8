import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { docker20, docker26, podman, rootlessPodman } from "../support/engines.ts";
import { Bench } from "./harness.ts";

const bench = new Bench(rootlessPodman);
let probe: string;

beforeAll(async () => {
  probe = join(bench.folder(), "probe.mjs");
  const entryPoints = [join(import.meta.dirname, "probe.ts")];
  await build({ entryPoints, outfile: probe, bundle: true, platform: "node", format: "esm", external: ["*/local.ts"] });
});

async function ask([file, args]: [string, string[]], env: Record<string, string>) {
  return JSON.parse((await promisify(execFile)(file, args, { env })).stdout);
}

/** Looks for an engine where /run is empty, so that none of this machine's own is found, and with no programs. */
function find(env: Record<string, string>, ...wanted: string[]) {
  const script = 'mount -t tmpfs tmpfs /run && PATH= exec "$@"';
  const args = ["--mount", "sh", "-c", script, "sh", process.execPath, probe, ...wanted];
  return ask(["unshare", args], { PATH: process.env.PATH as string, HOME: bench.folder(), ...env });
}

function homeWith(sockets: Record<string, string>): string {
  const home = bench.folder();
  for (const [path, socket] of Object.entries(sockets)) {
    mkdirSync(dirname(join(home, path)), { recursive: true });
    symlinkSync(socket, join(home, path));
  }
  return home;
}

describe("finding an engine", () => {
  test("with none, each place that was tried is listed", async () => {
    const { name, attempts } = await find({});
    expect(name).toBeUndefined();
    expect(attempts[0]).toEqual({
      name: "Docker",
      status: "failed",
      detail: "unix:///var/run/docker.sock: there is no such socket",
    });
    expect(attempts.map((attempt) => attempt.name)).toContain("Podman");
  });

  test.each([
    ["Rootless Docker", "run/docker.sock"],
    ["Docker Desktop", ".docker/run/docker.sock"],
    ["OrbStack", ".orbstack/run/docker.sock"],
    ["Colima", ".colima/default/docker.sock"],
    ["Rancher Desktop", ".rd/docker.sock"],
    ["Podman machine", ".local/share/containers/podman/machine/podman.sock"],
  ])("the socket of %s is found", async (name, path) => {
    const HOME = homeWith({ [path]: docker26.socket });
    expect((await find({ HOME, XDG_RUNTIME_DIR: join(HOME, "run") })).attempts.at(-1)).toMatchObject({
      name,
      status: "ok",
    });
  });

  test("the name is that of what answered, and Docker never stands in for Podman", async () => {
    expect(await find({ DOCKER_HOST: podman.env.DOCKER_HOST })).toMatchObject({ name: "podman" });
    const both = { DOCKER_HOST: docker26.env.DOCKER_HOST, CONTAINER_HOST: podman.env.DOCKER_HOST };
    expect(await find(both)).toMatchObject({ name: "docker" });
    expect(await find(both, "podman")).toMatchObject({ name: "podman" });
    const { name, attempts } = await find({ DOCKER_HOST: docker26.env.DOCKER_HOST }, "podman");
    expect([name, attempts[0].detail]).toEqual([undefined, expect.stringContaining("Docker answers there")]);
  });

  test.each([
    ["DOCKER_HOST", "unix:///run/absent.sock"],
    ["DOCKER_HOST", "npipe:////./pipe/docker_engine"],
    ["DOCKER_CONTEXT", "absent"],
    ["CONTAINER_HOST", "unix:///run/absent.sock"],
  ])("no other engine stands in for %s=%s", async (variable, value) => {
    const HOME = homeWith({ ".rd/docker.sock": docker26.socket });
    expect(await find({ HOME, [variable]: value })).toEqual({
      code: "runtime_unavailable",
      message: expect.stringContaining(value),
      hint: expect.any(String),
    });
  });

  test("the current context is used, DOCKER_HOST beats it, and one that is down is passed over", async () => {
    const HOME = homeWith({ "old.sock": docker20.socket, ".rd/docker.sock": docker26.socket });
    const docker = (...args: string[]) =>
      execFileSync("docker", args, { env: { PATH: docker26.env.PATH, HOME }, stdio: "pipe" });
    docker("context", "create", "old", "--docker", `host=unix://${HOME}/old.sock`);
    docker("context", "use", "old");
    expect((await find({ HOME })).machine.description).toMatch(/^Docker 20\.10.*API 1\.41/);
    expect((await find({ HOME, DOCKER_HOST: docker26.env.DOCKER_HOST })).machine.description).toMatch(
      /^Docker 26.*API 1\.45/,
    );
    rmSync(join(HOME, "old.sock"));
    const { attempts } = await find({ HOME });
    expect([attempts[0], attempts.at(-1)]).toMatchObject([
      { name: "Docker context old", status: "failed" },
      { name: "Rancher Desktop", status: "ok" },
    ]);
  });

  test("a socket that denies permission is an error that names the fix", async () => {
    const HOME = homeWith({ ".rd/docker.sock": docker26.socket });
    const [lab, args] = rootlessPodman.command([process.execPath, probe]);
    const command = ["--mount", "sh", "-c", 'mount -t tmpfs tmpfs /run && exec "$@"', "sh", lab, ...args];
    expect(await ask(["unshare", command], { ...rootlessPodman.env, HOME, DOCKER_HOST: "" })).toEqual({
      code: "runtime_unavailable",
      message: expect.stringMatching(/Rancher Desktop.*permission denied/),
      hint: expect.stringContaining("usermod"),
    });
  });

  test("rootless Podman's service is started once, and again after it has died", async () => {
    const BERTH_HOME = bench.folder();
    const services = () =>
      readdirSync("/proc").flatMap((pid) => {
        try {
          return readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(`unix://${BERTH_HOME}/`) ? [Number(pid)] : [];
        } catch {
          return [];
        }
      });
    const killServices = () => {
      for (const pid of services()) process.kill(pid, "SIGKILL");
    };
    onTestFinished(killServices);
    const start = () =>
      ask(rootlessPodman.command([process.execPath, probe, "podman"]), {
        ...rootlessPodman.env,
        DOCKER_HOST: "",
        BERTH_HOME,
      });
    const found = {
      name: "podman",
      machine: { fileOwners: "keep-id", description: expect.stringContaining(BERTH_HOME) },
    };
    expect(await Promise.all([start(), start(), start()])).toMatchObject([found, found, found]);
    expect(services()).toHaveLength(1);
    killServices();
    await expect.poll(services).toEqual([]);
    expect(await start()).toMatchObject(found);
  });
});
