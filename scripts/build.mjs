// Builds dist/cli, which bundles what it needs so that it starts fast, and dist/lib, which imports its dependencies.
import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const { version } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));
const common = {
  absWorkingDir: root,
  bundle: true,
  write: false,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  logLevel: "warning",
  define: { BERTH_VERSION: JSON.stringify(version) },
};

const results = await Promise.all([
  build({
    ...common,
    entryPoints: { berth: "src/cli/main.ts" },
    outdir: "dist/cli",
    minifySyntax: true,
    minifyWhitespace: true,
    // jsonc-parser's CommonJS build loads its parts in a way that a bundler cannot follow.
    mainFields: ["module", "main"],
    external: ["@lydell/node-pty", "ssh2"],
    banner: {
      js: 'import{createRequire as berthRequire}from"node:module";const require=berthRequire(import.meta.url);',
    },
  }),
  build({ ...common, entryPoints: ["src/index.ts"], outdir: "dist/lib", packages: "external" }),
]);

// A Berth that is running loads parts of itself on demand, so files are replaced one at a time and the entries last.
const outputs = results.flatMap(({ outputFiles }) => outputFiles);
const isEntry = ({ path }) => !/-[A-Z0-9]{8}\.js$/.test(path);
for (const { path, contents } of outputs.toSorted((a, b) => isEntry(a) - isEntry(b))) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.${process.pid}`, contents, { mode: path.endsWith("berth.js") ? 0o755 : 0o644 });
  renameSync(`${path}.${process.pid}`, path);
}
