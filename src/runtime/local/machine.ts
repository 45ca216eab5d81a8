import { existsSync, statfsSync } from "node:fs";
import { availableParallelism, totalmem } from "node:os";
import { dirname } from "node:path";
import type { Machine, RuntimeContext } from "../runtime.ts";

const OCI_ARCHITECTURES: Record<string, string> = { x64: "amd64", ia32: "386", ppc64: "ppc64le" };

function freeBytes(path: string): number {
  if (!existsSync(path)) return freeBytes(dirname(path));
  const { bavail, bsize } = statfsSync(path);
  return bavail * bsize;
}

export function localMachine({ folders }: RuntimeContext): Machine {
  return {
    description: "bubblewrap on this machine",
    platform: `${process.platform}/${OCI_ARCHITECTURES[process.arch] ?? process.arch}`,
    cpus: availableParallelism(),
    memory: totalmem(),
    storage: freeBytes(folders.state),
    gpu: false,
    selinux: false,
    sharesFiles: true,
    fileOwners: "same",
  };
}
