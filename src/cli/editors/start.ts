import { spawn } from "node:child_process";
import { once } from "node:events";
import { BerthError, messageOf } from "../../errors.ts";
import type { Invocation } from "../invocation.ts";
import type { Editor } from "./find.ts";
import type { EngineAddress } from "./target.ts";

/** For an editor that was not running yet, and whose URI cannot name the engine. */
function engineVariables(engine: EngineAddress | undefined): Record<string, string> {
  return !engine || engine.context || engine.isUsual || engine.isFleeting ? {} : { DOCKER_HOST: engine.url };
}

/** Waits for the command: that of a desktop editor returns at once, and a terminal editor has the terminal. */
export async function startEditor(
  editor: Editor,
  [program = "", ...args]: string[],
  engine: EngineAddress | undefined,
  invocation: Invocation,
): Promise<void> {
  invocation.renderer.finish();
  const child = spawn(editor.path ?? program, args, {
    env: { ...invocation.context.env, ...engineVariables(engine) },
    stdio: ["inherit", invocation.flags.json ? process.stderr : "inherit", "inherit"],
  });
  // The terminal sends Ctrl-C to the editor itself.
  invocation.onSignal = (signal) => void (signal === "SIGINT" || child.kill(signal));
  let failure: string | undefined;
  try {
    const [status, signal] = await once(child, "exit");
    if (status !== 0) failure = `ended with ${signal ?? `status ${status}`}`;
  } catch (error) {
    failure = `did not start: ${messageOf(error)}`;
  } finally {
    invocation.onSignal = undefined;
  }
  if (!failure) return;
  throw new BerthError("runtime_failed", `${program} ${failure}`, { hint: "--dry-run shows the command." });
}
