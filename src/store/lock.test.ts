import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { StateFile } from "./files.ts";
import { lock, tryLock } from "./lock.ts";
import { processStamp } from "./processes.ts";

function scratch(name) {
  const folder = mkdtempSync(join(tmpdir(), "berth-store-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, name);
}

test("a lock is held while its owner lives, and is free once it is killed", async () => {
  const path = scratch("lock");
  const owner = spawn("sleep", ["600"]);
  mkdirSync(path);
  writeFileSync(join(path, processStamp(owner.pid)), "");
  expect(tryLock(path)).toBeUndefined();
  const waiting = lock(path);
  owner.kill("SIGKILL");
  await once(owner, "exit");
  const release = await waiting;
  expect(tryLock(path)).toBeUndefined();
  release();
  expect(tryLock(path)).toBeTypeOf("function");
});

test("a damaged state file counts as missing, and a newer one is refused", () => {
  const file = new StateFile(scratch("state.json"), 1);
  file.write({ a: 1 });
  expect(file.read()).toEqual({ a: 1 });
  writeFileSync(file.path, '{"version":1,"a');
  expect(file.read()).toBeUndefined();
  new StateFile(file.path, 2).write({ a: 1 });
  expect(() => file.read()).toThrow("newer Berth");
});
