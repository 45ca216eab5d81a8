const MAX_HEAD_BYTES = 64 * 1024;

/** The Host of the HTTP request that these bytes begin, if they begin one. Undefined while more must come to tell. */
export function hostOf(bytes: Buffer): { host?: string } | undefined {
  const text = bytes.toString("latin1", 0, MAX_HEAD_BYTES);
  const isRequest = /^[A-Z]{3,12} \/\S* HTTP\/1\.[01]\r\n/.test(text);
  const [head = "", body] = isRequest ? text.split(/(?<=\r\n)\r\n/, 2) : [];
  const host = /\r\nhost:[ \t]*(\S+)[ \t]*\r\n/i.exec(head)?.[1];
  if (host !== undefined || body !== undefined || bytes.length >= MAX_HEAD_BYTES) return { host };
  return isRequest || /^[A-Z]{3,12} \/\S*( [HTP/1.0]*\r?)?$/.test(text) ? undefined : {};
}
