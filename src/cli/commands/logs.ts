import { once } from "node:events";
import { StringDecoder } from "node:string_decoder";
import type { Command } from "commander";
import type { LogOptions } from "../../berths/api.ts";
import { BERTH_ARGUMENT, JSON_FLAG, SERVICE_FLAG, wholeNumber } from "../flags.ts";
import type { Invocation } from "../invocation.ts";
import { inert } from "../output/text.ts";

export function declare(command: Command): void {
  command
    .argument(...BERTH_ARGUMENT)
    .option(...SERVICE_FLAG)
    .addOption(command.createOption("-f, --follow", "go on as more is written").conflicts("json"))
    .option("-n, --tail <lines>", "only the last lines", wholeNumber)
    .option(...JSON_FLAG);
}

export async function run(flags: LogOptions & { json?: boolean }, invocation: Invocation): Promise<undefined> {
  const { signal } = invocation.call;
  const berth = await invocation.client.get(invocation.target);
  const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
  const entries: { stream: string; text: string }[] = [];
  try {
    for await (const { stream, data } of berth.logs({
      service: flags.service,
      tail: flags.tail,
      follow: flags.follow,
      signal,
    })) {
      const out = process[stream];
      if (flags.json) entries.push({ stream, text: decoders[stream].write(data) });
      else if (!out.write(out.isTTY ? inert(decoders[stream].write(data)) : data)) await once(out, "drain", { signal });
    }
  } catch (error) {
    // Ctrl-C, or a reader that has had enough, is how following ends.
    if (!signal.aborted && (error as NodeJS.ErrnoException).code !== "EPIPE") throw error;
  }
  return invocation.report(entries, () => "");
}
