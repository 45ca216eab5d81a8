import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { findPlacements, mayMoveTo, parseHierarchies } from "./cgroups.ts";
import { cgroupFiles, LIMIT_NAMES, unitProperties } from "./limits.ts";

const top = mkdtempSync(join(tmpdir(), "berth-cgroups-"));
afterAll(() => rmSync(top, { recursive: true }));

function cgroup(path, handedDown = "") {
  const folder = join(top, path);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "cgroup.procs"), "");
  writeFileSync(join(folder, "cgroup.subtree_control"), `${handedDown}\n`);
  return folder;
}

it("finds this process in each tree, also where only a part of one is mounted", () => {
  const mountinfo = [
    "30 22 0:28 / /sys/fs/cgroup/unified rw shared:4 - cgroup2 cgroup2 rw,nsdelegate",
    "31 22 0:29 /box /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct",
  ].join("\n");
  expect(parseHierarchies(mountinfo, "3:pids:/\n2:cpu,cpuacct:/box/a\n0::/user.slice\n")).toMatchObject([
    { version: 1, controllers: ["cpu", "cpuacct"], own: "/sys/fs/cgroup/cpu,cpuacct/a" },
    { version: 2, own: "/sys/fs/cgroup/unified/user.slice" },
  ]);
});

it("puts version 2 limits below the nearest cgroup that hands all of them down", () => {
  const parent = cgroup("manager", "memory pids");
  cgroup("manager/apps", "pids");
  const tree = { version: 2, controllers: [], top, own: cgroup("manager/apps/terminal") };
  expect(findPlacements(LIMIT_NAMES, [tree])).toEqual([
    { limit: "memory", version: 2, parent },
    { limit: "pidsLimit", version: 2, parent },
  ]);
});

it("moves a process only below a cgroup that it may write", () => {
  const target = cgroup("user/manager/berth");
  const from = (own) => mayMoveTo(target, { version: 2, controllers: [], top, own: cgroup(own) });
  cgroup("user/manager");
  expect([from("user/manager/terminal"), from("user/session")]).toEqual([true, false]);
});

it("words limits for version 2 and for systemd", () => {
  const limits = { memory: 1024, cpus: 1.5, pidsLimit: 9 };
  expect(Object.fromEntries(LIMIT_NAMES.flatMap((limit) => cgroupFiles({ limit, version: 2 }, limits)))).toEqual({
    "memory.max": "1024",
    "memory.swap.max": "0",
    "cpu.max": "150000 100000",
    "pids.max": "9",
  });
  expect(LIMIT_NAMES.flatMap((limit) => unitProperties(limit, limits))).toEqual([
    "MemoryMax=1024",
    "MemorySwapMax=0",
    "CPUQuota=150%",
    "TasksMax=9",
  ]);
});
