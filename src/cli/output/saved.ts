import type { LeftOut } from "../../berths/checkpoints/api.ts";
import { inert } from "./text.ts";

export function size(bytes: number): string {
  const step = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${Number((bytes / 1000 ** step).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][step]}`;
}

export const moment = (iso: string): string => new Date(iso).toLocaleString("sv-SE").slice(0, 16);

/** Names from a berth, each on one line. */
export const indented = (lines: string[]): string[] => lines.map((line) => `  ${inert(line).replaceAll("\n", " ")}`);

export function coverageLines({ services, volumes }: { services: string[]; volumes: string[] }): string[] {
  return indented([
    `containers: ${services.join(", ")}`,
    ...(volumes.length > 0 ? [`volumes: ${volumes.join(", ")}`] : []),
  ]);
}

/** Those with one reason share a line. */
export function leftOutLines(leftOut: LeftOut[]): string[] {
  const reasons = [...new Set(leftOut.map(({ reason }) => reason))];
  const lines = reasons.map((reason) => {
    const names = leftOut.filter((one) => one.reason === reason).map(({ name }) => name);
    return `${names.join(", ")} (${reason})`;
  });
  return lines.length > 0 ? ["Left out:", ...indented(lines)] : [];
}
