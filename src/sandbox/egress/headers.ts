export type Header = [name: string, value: string];

const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

export function pairs(raw: string[]): Header[] {
  return raw.flatMap((name, index): Header[] => (index % 2 === 0 ? [[name, raw[index + 1] ?? ""]] : []));
}

/** The name is in lower case. */
export function valuesOf(headers: Header[], name: string): string[] {
  return headers.filter(([one]) => one.toLowerCase() === name).map(([, value]) => value);
}

export function without(headers: Header[], names: string[]): Header[] {
  const unwanted = new Set(names.map((name) => name.trim().toLowerCase()));
  return headers.filter(([name]) => !unwanted.has(name.toLowerCase()));
}

export function withHeader(headers: Header[], name: string, value: string): Header[] {
  return [...without(headers, [name]), [name, value]];
}

/** Those that are meant for the far end, and not for the next hop. */
export function endToEnd(headers: Header[]): Header[] {
  return without(headers, [...HOP_BY_HOP, ...valuesOf(headers, "connection").flatMap((value) => value.split(","))]);
}

export function headBytes(firstLine: string, headers: Header[]): Buffer {
  return Buffer.from([firstLine, ...headers.map((header) => header.join(": ")), "", ""].join("\r\n"), "latin1");
}
