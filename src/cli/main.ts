#!/usr/bin/env node
import { run } from "./program.ts";

const status = await run(process.argv.slice(2));
// Exiting outright ends whatever still holds a stream open, so what has been written must be out first.
const flushed = (stream: NodeJS.WriteStream) => new Promise((resolve) => stream.write("", resolve));
await Promise.all([process.stdout, process.stderr].filter((stream) => stream.writableLength > 0).map(flushed));
process.exit(status);
