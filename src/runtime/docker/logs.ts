import type { Containers, LogChunk } from "../runtime.ts";
import type { InspectedContainer } from "./container-state.ts";
import { type Engine, route } from "./engine.ts";
import { readOutput } from "./frames.ts";

export async function* readLogs(
  engine: Engine,
  id: string,
  { tail, follow, signal }: Parameters<Containers["logs"]>[1] = {},
): AsyncGenerator<LogChunk> {
  const { Config } = await engine.json<InspectedContainer>("GET", route`/containers/${id}/json`, { signal });
  const query = { stdout: true, stderr: true, tail, follow };
  const { body } = await engine.open("GET", route`/containers/${id}/logs`, { query, signal });
  yield* readOutput(body, Config.Tty);
}
