import { exit } from "./exit.ts";
import { run } from "./program.ts";

void run(process.argv.slice(2)).then(exit);
