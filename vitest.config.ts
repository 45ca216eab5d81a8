import { readFileSync } from "node:fs";
import { defineConfig } from "vitest/config";

const { version } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));
const define = { BERTH_VERSION: JSON.stringify(version) };

export default defineConfig({
  test: {
    projects: [
      { define, test: { name: "unit", include: ["src/**/*.test.ts"], isolate: false, testTimeout: 30_000 } },
      { define, test: { name: "engine", include: ["test/**/*.test.ts"], testTimeout: 180_000, hookTimeout: 180_000 } },
    ],
    maxWorkers: 3,
  },
});
