#!/usr/bin/env node
import { runBundle } from "./bundles.ts";
import type { quickExec } from "./quick.ts";

const words = process.argv.slice(2);
const runAll = () => void runBundle("main.js", words.find((word) => /^[a-z][a-z-]{0,20}$/.test(word)) ?? "help");
const dashes = words.indexOf("--");
const isPlainExec = words[0] === "exec" && (dashes === 1 || (dashes === 2 && !words[1]?.startsWith("-")));

if (isPlainExec && words.length > dashes + 1 && process.env.HOME) {
  const quick = runBundle("quick.js", "exec") as { quickExec: typeof quickExec };
  void quick.quickExec(dashes === 2 ? words[1] : undefined, words.slice(dashes + 1), runAll);
} else runAll();
