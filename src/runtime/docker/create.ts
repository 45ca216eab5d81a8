import { BerthError } from "../../errors.ts";
import type { Task } from "../../events.ts";
import type { ContainerSpec } from "../runtime.ts";
import { createRequest, endpointSettings, splitNetworks } from "./create-request.ts";
import { type Engine, EngineError, route } from "./engine.ts";
import { describeMachine } from "./machine.ts";
import { mountFields } from "./mounts.ts";

export async function createContainer(engine: Engine, spec: ContainerSpec, task: Task): Promise<string> {
  task.signal?.throwIfAborted();
  const mounts = spec.mounts ?? [];
  const selinux = mounts.some((mount) => mount.relabel) && (await describeMachine(engine)).selinux;
  const json = createRequest(engine, spec, mountFields(engine, mounts, selinux));
  // Not abortable: the engine would go on, and we would not learn what to remove.
  const { Id: id, Warnings } = await engine
    .json<{ Id: string; Warnings: string[] | null }>("POST", "/containers/create", {
      query: { name: spec.name, platform: spec.platform },
      json,
    })
    .catch((error: unknown) => {
      if (!(error instanceof EngineError) || !/already in use/.test(error.message)) throw error;
      const hint = "Remove that container, or choose another name.";
      throw new BerthError("conflict", `A container named ${spec.name} exists already`, { hint, cause: error });
    });
  try {
    for (const message of Warnings ?? []) task.warn({ message });
    for (const [name, attachment] of splitNetworks(engine, spec).later) {
      const body = { Container: id, EndpointConfig: endpointSettings(attachment) };
      await engine.send("POST", route`/networks/${name}/connect`, { json: body });
    }
    if (spec.files?.length) {
      const { packFiles } = await import("./archive.ts");
      const call = {
        query: { path: "/" },
        headers: { "Content-Type": "application/x-tar" },
        body: packFiles(spec.files),
      };
      await engine.send("PUT", route`/containers/${id}/archive`, call);
    }
    task.signal?.throwIfAborted();
    return id;
  } catch (error) {
    await engine.send("DELETE", route`/containers/${id}`, { query: { force: true, v: true } }).catch(() => {});
    throw error;
  }
}
