import { afterAll } from "vitest";
import { guestOver } from "../../src/guest/client.ts";
import { type GuestConnection, type GuestOptions, startGuest } from "../../src/guest/connection.ts";
import type { Guest, GuestExec } from "../../src/guest/guest.ts";
import { guestMount } from "../../src/guest/kit.ts";
import type { ContainerDetails, ContainerSpec, Process, RuntimeContext } from "../../src/runtime/runtime.ts";
import { Bench, contextIn, finish, recorder } from "../runtime/harness.ts";
import { BUSYBOX, type LabEngine } from "../support/engines.ts";

export type Held = Guest & GuestConnection & { id: string };

/** For `expect.poll`, on a machine that may be very busy. */
export const PATIENTLY = { timeout: 60_000, interval: 50 };

export const sh = (script: string, request?: Partial<GuestExec>): GuestExec => ({
  command: ["sh", "-c", script],
  ...request,
});

export const run = async (guest: Guest, script: string, request?: Partial<GuestExec>) =>
  finish(await guest.exec(sh(script, request)));

/** All that a process has written so far. */
export function screenOf({ stdout, stderr }: Process): () => string {
  let text = "";
  for (const stream of [stdout, stderr]) {
    stream.on("data", (bytes) => {
      text += bytes;
    });
  }
  return () => text;
}

export class GuestBench extends Bench {
  readonly context: RuntimeContext;
  readonly #connections: GuestConnection[] = [];

  constructor(engine: LabEngine | undefined) {
    super(engine);
    this.context = contextIn(this.folder(), engine?.env ?? { PATH: process.env.PATH });
    afterAll(() => {
      for (const connection of this.#connections) connection.close();
    });
  }

  async startWithKit(settings: Partial<ContainerSpec> = {}, context = this.context): Promise<string> {
    const { task, warnings } = recorder();
    const mount = await guestMount(this.runtime, context, BUSYBOX, task);
    if (!mount) throw new Error(warnings[0]?.message);
    return this.start({ ...settings, mounts: [...(settings.mounts ?? []), mount] });
  }

  async connect(id: string, options: Partial<GuestOptions> = {}, runtime = this.runtime): Promise<Held> {
    const container = (await this.runtime.containers.inspect(id)) as ContainerDetails;
    const connection = await startGuest(runtime, container, { context: this.context, ...options });
    this.#connections.push(connection);
    return { ...guestOver(connection.open), ...connection, id };
  }

  async guest(settings?: Partial<ContainerSpec>, user?: string): Promise<Held> {
    return this.connect(await this.startWithKit(settings), { user });
  }

  /** How many processes have this in their command line, as the engine's own exec sees it. */
  async count(id: string, words: string): Promise<number> {
    const lines = await this.sh(id, `for p in /proc/[0-9]*; do tr '\\0' ' ' <$p/cmdline; echo; done 2>/dev/null`);
    return lines.split("\n").filter((line) => line.includes(words)).length;
  }
}
