import { run } from "./program.ts";

void run(process.argv.slice(2)).then(async (status) => {
  // Exiting outright ends whatever still holds a stream open, so what has been written must be out first.
  const flushed = (stream: NodeJS.WriteStream) => new Promise((resolve) => stream.write("", resolve));
  await Promise.all([process.stdout, process.stderr].filter((stream) => stream.writableLength > 0).map(flushed));
  process.exit(status);
});
