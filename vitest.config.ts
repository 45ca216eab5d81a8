import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    projects: [
      { test: { name: "unit", include: ["src/**/*.test.ts"], isolate: false, testTimeout: 30_000 } },
      { test: { name: "engine", include: ["test/**/*.test.ts"], testTimeout: 180_000, hookTimeout: 180_000 } },
    ],
    maxWorkers: 3,
  },
});
