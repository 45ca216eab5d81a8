import { setTimeout as sleep } from "node:timers/promises";
import { BerthError } from "../../errors.ts";
import type { ContainerDetails } from "../runtime.ts";
import { type InspectedContainer, toDetails } from "./container-state.ts";
import { type Engine, route } from "./engine.ts";

const MAX_POLL_MS = 200;
const DEFAULT_INTERVAL_MS = 30_000;

/** Podman leaves health checks to systemd's timers. Without systemd, none runs unless it is asked for. */
function isCheckOverdue({ State, Config }: InspectedContainer): boolean {
  const last = State.Health?.Log?.at(-1)?.End;
  const intervalMs = (Config.Healthcheck?.Interval ?? 0) / 1e6 || DEFAULT_INTERVAL_MS;
  if (!last || Date.parse(last) < Date.parse(State.StartedAt)) return true;
  return Date.now() - Date.parse(last) > intervalMs * 1.2;
}

async function waitForExit(engine: Engine, id: string, signal?: AbortSignal): Promise<ContainerDetails> {
  const before = await engine.json<InspectedContainer>("GET", route`/containers/${id}/json`, { signal });
  const { StatusCode } = await engine.json<{ StatusCode: number }>("POST", route`/containers/${id}/wait`, { signal });
  // One that removes itself is gone by now.
  const after = await engine.find<InspectedContainer>(route`/containers/${id}/json`);
  return { ...toDetails(after ?? before), state: "stopped", exitCode: StatusCode };
}

export async function waitFor(
  engine: Engine,
  id: string,
  until: "health" | "exit",
  signal?: AbortSignal,
): Promise<ContainerDetails> {
  if (until === "exit") return waitForExit(engine, id, signal);
  for (let delayMs = 20; ; delayMs = Math.min(delayMs * 1.5, MAX_POLL_MS)) {
    const inspected = await engine.json<InspectedContainer>("GET", route`/containers/${id}/json`, { signal });
    const details = toDetails(inspected);
    if (details.state === "paused") throw new BerthError("conflict", `The container ${details.name} is paused`);
    const starting = details.state === "running" && details.health?.status === "starting";
    if (!starting && details.state !== "created") return details;
    if (starting && engine.name === "podman" && isCheckOverdue(inspected)) {
      await engine.send("GET", route`/libpod/containers/${id}/healthcheck`, { signal, allow: [409, 500] });
    }
    await sleep(delayMs, undefined, { signal });
  }
}
