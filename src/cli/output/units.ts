const SPANS = [
  ["d", 86_400],
  ["h", 3600],
  ["m", 60],
] as const;

/** In its largest unit, such as "3h". */
export function span(seconds: number): string {
  const [unit, length] = SPANS.find(([, least]) => seconds >= least) ?? ["s", 1];
  return `${Math.max(Math.floor(seconds / length), 0)}${unit}`;
}

export function memorySize(bytes: number): string {
  return bytes < 1024 ** 3 ? `${Math.round(bytes / 1024 ** 2)} MiB` : `${(bytes / 1024 ** 3).toFixed(1)} GiB`;
}
