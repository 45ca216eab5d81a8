import { expect, test } from "vitest";
import { parseSource } from "./source.ts";

test.for([
  ["ghcr.io/Owner/features/Node:1", "owner/features/node", "1"],
  ["ghcr.io/owner/features/node:", "owner/features/node", "latest"],
  ["ghcr.io/devcontainers-contrib/features/pnpm:2", "devcontainers-extra/features/pnpm", "2"],
  ["example.com/devcontainers-contrib/features/pnpm:2", "devcontainers-contrib/features/pnpm", "2"],
])("%s is fetched from %s", ([id, repository, tag]) => {
  expect(parseSource(id, { kind: "default", name: "test" }, "/")).toMatchObject({ reference: { repository, tag } });
});
