import { garbled } from "../frames.ts";
import type { FileChanges, OpenFile } from "../guest.ts";
import { nothing } from "../shapes.ts";
import type { Wire } from "../wire.ts";
import { INFO } from "./info.ts";

/** Each is answered in turn: `read` with bytes, the others with a message. The bytes of a `write` follow it. */
export type FileRequest =
  | { kind: "read"; position: number; length: number }
  | { kind: "write"; position: number }
  | { kind: "change"; changes: FileChanges }
  | { kind: "stat" | "close" };

/** Requests go out at once, so that many can be under way. */
export function openFileOver(wire: Wire): OpenFile {
  let earlier: Promise<unknown> = Promise.resolve();
  const ask = <T>(request: FileRequest, hear: () => Promise<T>): Promise<T> => {
    wire.send(request);
    const answer = earlier.then(hear);
    earlier = answer.catch(() => {});
    return answer;
  };
  const acknowledged = async (): Promise<void> => void (await wire.message(nothing));
  const gather = async (length: number): Promise<Buffer> => {
    const chunks: Buffer[] = [];
    let left = length;
    for await (const chunk of wire.bytes()) {
      chunks.push(chunk);
      left -= chunk.length;
      if (left >= 0) continue;
      wire.close();
      throw garbled("more of a file than was asked for");
    }
    return Buffer.concat(chunks);
  };
  let closing: Promise<void> | undefined;
  return {
    read: (position, length) => ask({ kind: "read", position, length }, () => gather(length)),
    write(position, data) {
      const answer = ask({ kind: "write", position }, acknowledged);
      void wire.write(data);
      wire.endBytes();
      return answer;
    },
    stat: () => ask({ kind: "stat" }, () => wire.message(INFO)),
    change: (changes) => ask({ kind: "change", changes }, acknowledged),
    close() {
      closing ??= ask({ kind: "close" }, acknowledged).finally(() => wire.close());
      return closing;
    },
  };
}
