/** Exiting outright ends whatever still holds a stream open, so what has been written must be out first. */
export async function exit(status: number): Promise<never> {
  const flushed = (stream: NodeJS.WriteStream) => new Promise((resolve) => stream.write("", resolve));
  await Promise.all([process.stdout, process.stderr].filter((stream) => stream.writableLength > 0).map(flushed));
  process.exit(status);
}
