import { join, resolve } from "node:path";
import { parseDotenv } from "../dotenv.ts";
import type { Host } from "../host.ts";
import { Value } from "../value.ts";
import type { Variables } from "./interpolate.ts";

/** Reads `files`, or without any the folder's `.env` if there is one. Later files win. */
export function readEnvFiles(host: Host, folder: string, files: Value[], outer: Variables): Map<string, Value> {
  const values = new Map<string, Value>();
  const read = (name: string, at?: Value) =>
    parseDotenv(host.readText(name, at?.origin), { kind: "file", name }, outer, values);
  for (const file of files) read(resolve(folder, file.string()), file);
  if (files.length === 0 && host.kind(join(folder, ".env")) === "file") read(join(folder, ".env"));
  return values;
}

/** The variables of a project, with where each was set: the environment first, then its env files. */
export function projectVariables(
  host: Host,
  folder: string,
  envFiles: string[],
  warn: Variables["warn"],
): (name: string) => Value | undefined {
  const named = envFiles.length
    ? Value.from(envFiles, { kind: "flag", name: "--env-file" })
    : Value.from(host.env("COMPOSE_ENV_FILES")?.split(",").filter(Boolean) ?? [], {
        kind: "flag",
        name: "COMPOSE_ENV_FILES",
      });
  const isOff = named.list().length === 0 && /^(1|t|true)$/i.test(host.env("COMPOSE_DISABLE_ENV_FILE") ?? "");
  const outer = { lookup: (name: string) => host.env(name), warn };
  const values = isOff ? undefined : readEnvFiles(host, folder, named.list(), outer);
  return (name) => {
    const value = host.env(name);
    return value === undefined ? values?.get(name) : new Value(value, { kind: "flag", name }, name);
  };
}
