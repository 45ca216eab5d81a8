import type { RegistryCredentials } from "../../runtime/runtime.ts";
import type { Environment } from "../../sources/host.ts";
import { canonicalRegistry } from "./reference.ts";

// The variables through which CI jobs log the reference CLI in. They serve Features, not the engine's images.

/** From `DEVCONTAINERS_OCI_AUTH`, which lists `REGISTRY|USER|TOKEN` with commas between. It outranks stored logins. */
export function listedLogin(registry: string, env: Environment): RegistryCredentials | undefined {
  const entries = (env.DEVCONTAINERS_OCI_AUTH ?? "").split(",").map((entry) => entry.trim().split("|"));
  const [, username, ...token] = entries.find(([host = ""]) => canonicalRegistry(host) === registry) ?? [];
  return username === undefined ? undefined : { username, password: token.join("|") };
}

/** From `GITHUB_TOKEN`, unless that is an enterprise server's. Stored logins outrank it. */
export function githubLogin(registry: string, env: Environment): RegistryCredentials | undefined {
  const applies = registry === "ghcr.io" && (env.GITHUB_HOST || "github.com") === "github.com";
  return applies && env.GITHUB_TOKEN ? { username: "berth", password: env.GITHUB_TOKEN } : undefined;
}
