// Builds dist/cli, which bundles what it needs so that it starts fast, and dist/lib, which imports its dependencies.
import { chmodSync, readFileSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const { version } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));
const common = {
  absWorkingDir: root,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  logLevel: "warning",
  define: { BERTH_VERSION: JSON.stringify(version) },
};

for (const folder of ["cli", "lib"]) rmSync(`${root}dist/${folder}`, { recursive: true, force: true });
await Promise.all([
  build({
    ...common,
    entryPoints: { berth: "src/cli/main.ts" },
    outdir: "dist/cli",
    minifySyntax: true,
    minifyWhitespace: true,
    // jsonc-parser's CommonJS build loads its parts in a way that a bundler cannot follow.
    mainFields: ["module", "main"],
    external: ["@lydell/node-pty"],
    banner: {
      js: 'import{createRequire as berthRequire}from"node:module";const require=berthRequire(import.meta.url);',
    },
  }),
  build({ ...common, entryPoints: ["src/index.ts"], outdir: "dist/lib", packages: "external" }),
]);
chmodSync(`${root}dist/cli/berth.js`, 0o755);
