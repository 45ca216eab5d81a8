import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { messageOf } from "../../errors.ts";
import { processStamp } from "../../store/processes.ts";
import type { RuntimeContext } from "../runtime.ts";
import { findBubblewrap, setupFailure } from "./availability.ts";
import { bwrapArguments, type Sandbox } from "./bwrap.ts";
import { hierarchiesOf, readWords } from "./cgroups.ts";
import { inCgroups, type Wrapper } from "./enforcement.ts";
import { joinSandbox } from "./join.ts";
import { currentBoot, type Standing } from "./records.ts";
import { firstWords, socketOf, spawnApart } from "./spawn.ts";
import { SHELL, systemTool } from "./system.ts";

const [OPTIONS_FD, INFO_FD, MAPPED_FD] = [3, 4, 5];

// Process 1, which no signal from inside can end. It says that the sandbox stands, and ends unless it is then told
// to stay, so that none outlives a Berth that died before recording it. While it waits for `sleep`, it reaps orphans.
const INIT = `trap '' INT; echo; read -r _ || exit
exec </dev/null >/dev/null 2>&1 ${OPTIONS_FD}>&- ${INFO_FD}>&- ${MAPPED_FD}>&-
while "$1" 2147483647; [ $? -gt 128 ]; do :; done`;

export interface Launch {
  sandbox: Sandbox;
  cgroups: string[];
  scope?: Wrapper;
}

/** A sandbox that ends with this process, until one of these is called. */
export interface Launched {
  standing: Standing;
  keep(): Promise<void>;
  discard(): Promise<void>;
}

/** Left to itself, bubblewrap nests a second user namespace in the one that owns the mounts, and that bars joining. */
function mapOwnUser(pid: number): void {
  const [uid, gid] = [process.getuid?.(), process.getgid?.()];
  writeFileSync(`/proc/${pid}/setgroups`, "deny");
  writeFileSync(`/proc/${pid}/uid_map`, `${uid} ${uid} 1`);
  writeFileSync(`/proc/${pid}/gid_map`, `${gid} ${gid} 1`);
}

/** Resolves once the sandbox stands. */
export async function launch({ sandbox, cgroups, scope }: Launch, context: RuntimeContext): Promise<Launched> {
  const isRoot = process.getuid?.() === 0;
  const options = bwrapArguments(sandbox).map((word) => `${word}\0`);
  const wrapper = scope ?? inCgroups(cgroups, context);
  const command = [
    ...[...wrapper.command, findBubblewrap(context), "--args", `${OPTIONS_FD}`, "--info-fd", `${INFO_FD}`],
    ...(isRoot ? [] : ["--unshare-user", "--userns-block-fd", `${MAPPED_FD}`]),
    ...["--", SHELL, "-c", INIT, "berth", systemTool("sleep", context)],
  ];
  const child = await spawnApart({ command, env: wrapper.env }, Array(MAPPED_FD + 1).fill("pipe"));
  const exited = once(child, "exit");
  const input = socketOf(child, 0);
  const ready = firstWords(socketOf(child, 1));
  const complaint = text(socketOf(child, 2)).catch(() => "");
  const letGo = (): void => {
    for (const socket of child.stdio) socket?.destroy();
    child.unref();
  };
  const discard = async (): Promise<void> => {
    input.destroy();
    await exited;
    letGo();
  };

  const info = firstWords(socketOf(child, INFO_FD));
  socketOf(child, OPTIONS_FD).end(options.join(""));
  const pid = Number(/"child-pid": (\d+)/.exec(await info)?.[1]);
  let unmapped: string | undefined;
  try {
    if (pid && !isRoot) mapOwnUser(pid);
  } catch (error) {
    unmapped = `setting up uid map: ${messageOf(error)}`;
  }
  socketOf(child, MAPPED_FD).end(".");
  if (!(await ready) || !pid || unmapped) {
    input.destroy();
    const said = await complaint;
    await discard();
    throw setupFailure(unmapped ?? said, (setting) => readWords(`/proc/sys/${setting}`)[0]);
  }
  const scoped = scope && hierarchiesOf(pid).flatMap(({ version, own }) => (version === 2 ? [own] : []));
  return {
    standing: { init: processStamp(pid), boot: currentBoot(), cgroups: scoped ?? cgroups },
    async keep() {
      await new Promise((written) => input.write("\n", written));
      letGo();
    },
    discard,
  };
}

/** Sets a sandbox up, joins it and takes it down again, to learn whether that works. */
export async function trySandbox(request: Launch, context: RuntimeContext): Promise<void> {
  const { standing, discard } = await launch(request, context);
  try {
    const { stdout, stderr, exitCode } = await joinSandbox(standing, { command: [SHELL, "-c", ":"] }, context);
    const [, complaint, code] = await Promise.all([text(stdout), text(stderr), exitCode]);
    if (code !== 0) throw setupFailure(complaint, () => undefined);
  } finally {
    await discard();
  }
}
