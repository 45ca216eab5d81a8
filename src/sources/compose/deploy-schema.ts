import { invalid } from "../../errors.ts";
import {
  bytes,
  dictionary,
  duration,
  durationOrNone,
  integer,
  number,
  oneOf,
  string,
  strings,
  text,
} from "./scalars.ts";
import { finished, listOf, nullable, printsEmpty, spelled, struct, withMembers } from "./shape.ts";

export const deviceRequest = finished(
  struct({
    capabilities: strings,
    driver: string,
    count: spelled(integer(-1), (value) => (value.text().toLowerCase() === "all" ? value.with(-1) : value)),
    device_ids: listOf(text),
    options: dictionary,
  }),
  (request) => {
    const [count, ids] = [request.get("count"), request.get("device_ids")];
    if (count && ids) throw invalid(`"${request.path}" has both "count" and "device_ids"`, count.origin, "Keep one.");
    return count || ids ? request : withMembers(request, { count: -1 });
  },
);

const rollout = struct({
  parallelism: printsEmpty(integer()),
  delay: durationOrNone,
  failure_action: string,
  monitor: durationOrNone,
  max_failure_ratio: number,
  order: oneOf("start-first", "stop-first"),
});

const reservations = struct({
  cpus: number,
  memory: bytes,
  devices: listOf(
    finished(deviceRequest, (request) => {
      if (request.get("capabilities")) return request;
      throw invalid(`"${request.path}" has no "capabilities"`, request.origin, "Add capabilities: [gpu].");
    }),
  ),
  generic_resources: listOf(
    struct({ discrete_resource_spec: struct({ kind: string, value: printsEmpty(integer()) }) }),
  ),
});

export const deploy = nullable(
  struct(
    {
      mode: string,
      replicas: printsEmpty(integer()),
      labels: dictionary,
      update_config: rollout,
      rollback_config: rollout,
      resources: struct({ limits: struct({ cpus: number, memory: bytes, pids: integer(-1) }), reservations }),
      restart_policy: struct({
        condition: string,
        delay: duration,
        max_attempts: printsEmpty(integer()),
        window: duration,
      }),
      placement: struct({
        constraints: listOf(string),
        preferences: listOf(struct({ spread: string })),
        max_replicas_per_node: integer(),
      }),
      endpoint_mode: string,
    },
    { printed: { resources: {}, placement: {} } },
  ),
);
