// BuildKit reports progress as protobuf `StatusResponse` messages. A few of their fields are all that is needed here.
const RESPONSE = { vertex: 1, log: 3, warning: 4 };
const VERTEX = { digest: 1, name: 3, cached: 4, started: 5 };
const LOG = { vertex: 1, message: 4 };
const WARNING = { text: 3 };

const VARINT = 0;
const BYTES = 2;

/** The fields of one message. A number stands as empty bytes: only its presence matters, and zero is never sent. */
function* fieldsOf(message: Buffer): Generator<[number, Buffer]> {
  let offset = 0;
  function varint(): number {
    let value = 0;
    for (let scale = 1; offset < message.length; scale *= 128) {
      const byte = message.readUInt8(offset++);
      value += (byte % 128) * scale;
      if (byte < 128) break;
    }
    return value;
  }
  while (offset < message.length) {
    const tag = varint();
    if (tag % 8 !== VARINT && tag % 8 !== BYTES) return;
    const value = varint();
    const start = offset;
    if (tag % 8 === BYTES) offset += value;
    yield [Math.floor(tag / 8), message.subarray(start, offset)];
  }
}

/** Turns the trace of one build into plain text: each step's name when it starts, and what its command prints. */
export function traceReader(): (trace: Buffer) => string {
  const announced = new Set<string>();
  const decoders = new Map<string, InstanceType<typeof TextDecoder>>();

  function vertex(fields: Map<number, Buffer>): string {
    const digest = String(fields.get(VERTEX.digest));
    const name = fields.get(VERTEX.name)?.toString() ?? "";
    // Steps of the Dockerfile have a name in brackets. The rest is BuildKit's own business.
    if (!fields.has(VERTEX.started) || announced.has(digest) || !/^\[(?!internal)/.test(name)) return "";
    announced.add(digest);
    return `${name}${fields.has(VERTEX.cached) ? " (cached)" : ""}\n`;
  }

  function log(fields: Map<number, Buffer>): string {
    const digest = String(fields.get(LOG.vertex));
    const decoder = decoders.get(digest) ?? new TextDecoder();
    decoders.set(digest, decoder);
    return decoder.decode(fields.get(LOG.message), { stream: true });
  }

  return (trace) => {
    let text = "";
    for (const [field, message] of fieldsOf(trace)) {
      if (field === RESPONSE.vertex) text += vertex(new Map(fieldsOf(message)));
      if (field === RESPONSE.log) text += log(new Map(fieldsOf(message)));
      if (field === RESPONSE.warning) text += `WARNING: ${new Map(fieldsOf(message)).get(WARNING.text)}\n`;
    }
    return text;
  };
}
