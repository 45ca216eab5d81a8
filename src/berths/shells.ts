import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Process } from "../runtime/runtime.ts";
import { makePrivateFolder } from "../store/files.ts";
import { livingOwners } from "../store/lock.ts";
import { processStamp } from "../store/processes.ts";
import type { MainContainer } from "./main-container.ts";

/** Counts a shell among the berth's open ones. When the last ends, the config's `shutdownAction` is carried out. */
export function countShell(
  shell: Process,
  main: MainContainer,
  stop: (onlyMain: boolean) => Promise<unknown>,
): Process {
  const { shutdownAction = "none" } = main.session.settings.values;
  const { shells } = main.records;
  const entry = join(shells, processStamp());
  makePrivateFolder(shells);
  writeFileSync(entry, "");
  const exitCode = shell.exitCode.finally(async () => {
    rmSync(entry, { force: true });
    if (shutdownAction !== "none" && livingOwners(shells).length === 0) await stop(shutdownAction === "stopContainer");
  });
  const { stdin, stdout, stderr } = shell;
  return {
    stdin,
    stdout,
    stderr,
    exitCode,
    resize: (size) => shell.resize(size),
    kill: (signal) => shell.kill(signal),
  };
}
