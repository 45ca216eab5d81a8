import { BerthError } from "../../errors.ts";

/** One line of the stream in which an engine reports a pull, a push or a build. */
interface Message {
  id?: string;
  status?: string;
  stream?: string;
  progressDetail?: { current?: number; total?: number };
  aux?: unknown;
  error?: string;
  errorDetail?: { message?: string };
}

async function* readLines(source: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const chunk of source) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split("\n");
    rest = lines.pop() ?? "";
    yield* lines;
  }
  if (rest) yield rest;
}

export async function* readMessages(body: AsyncIterable<Buffer>): AsyncGenerator<Message> {
  for await (const line of readLines(body)) {
    if (line.trim() === "") continue;
    let message: Message;
    try {
      message = JSON.parse(line);
    } catch (cause) {
      throw new BerthError("runtime_failed", `The engine's report is garbled: ${line.slice(0, 200)}`, { cause });
    }
    yield message;
  }
}

export function failureIn(message: Message): string | undefined {
  return (message.errorDetail?.message || message.error)?.trim();
}
