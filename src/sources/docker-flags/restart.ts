import type { ContainerSettings } from "../../blueprint/container.ts";
import { invalid, type Origin } from "../../errors.ts";
import { cut, parseChoice } from "./fields.ts";
import { parseInteger } from "./units.ts";

/** The value of `--restart`: `POLICY[:RETRIES]`. */
export function parseRestart(text: string, origin: Origin): NonNullable<ContainerSettings["restart"]> {
  const [name, retries] = cut(text || "no", ":");
  const policy = parseChoice("restart policy", name, ["no", "always", "unless-stopped", "on-failure"], origin);
  if (!retries) return { policy };
  if (policy === "on-failure") return { policy, maxRetries: parseInteger(retries, origin) };
  throw invalid(`The restart policy "${policy}" takes no count`, origin, `Write on-failure:${retries}, or ${policy}.`);
}
