// Run as a program, for tests that need another user or another view of the file system: prints what findEngine finds.
import { findEngine } from "../../src/runtime/open.ts";
import { findFolders } from "../../src/store/folders.ts";

const { env } = process;
const home = env.HOME as string;
try {
  const { runtime, attempts } = await findEngine({ env, home, folders: findFolders(env, home) }, process.argv[2]);
  const machine = await runtime?.machine();
  console.log(JSON.stringify({ name: runtime?.name, machine, attempts }));
} catch ({ code, message, hint }) {
  console.log(JSON.stringify({ code, message, hint }));
}
