import { posix } from "node:path";
import type { FeatureOptions } from "../../blueprint/image.ts";
import { type BerthError, invalid, type Origin } from "../../errors.ts";
import type { Source } from "./source.ts";

/** A Feature, as far as the order depends on it. */
export interface Ordered {
  id: string;
  origin: Origin;
  source: Source;
  /** Every versionless name that it answers to, former ones too. */
  names: string[];
  /** The options as they were requested, without defaults. */
  requested: FeatureOptions;
  dependsOn: Ordered[];
  installsAfter: string[];
}

const compareText = (a: string, b: string): number => (a === b ? 0 : a.localeCompare(b, "en"));

function sortKey({ source, requested }: Ordered): string[] {
  const names = Object.keys(requested).sort();
  const options = [String(names.length).padStart(6, "0"), ...names.flatMap((name) => [name, String(requested[name])])];
  if (source.kind !== "oci") return [source.name, ...options];
  const { tag = "", digest = "" } = source.reference;
  return [posix.dirname(source.name), posix.basename(source.name), tag, ...options, digest];
}

/** The spec's order within a round, with the reference CLI's reading where the spec leaves room. */
function compare(a: Ordered, b: Ordered): number {
  if (a.source.kind !== b.source.kind) return compareText(a.id, b.id);
  const other = sortKey(b);
  return sortKey(a).reduce((order, part, index) => order || compareText(part, other[index] ?? ""), 0);
}

function cycleError(start: Ordered, blockerOf: (node: Ordered) => Ordered | undefined): BerthError {
  const walk: Ordered[] = [];
  let node = start;
  for (; !walk.includes(node); node = blockerOf(node) ?? node) walk.push(node);
  const cycle = [...walk.slice(walk.indexOf(node)), node].map(({ id }) => id).join(" → ");
  const hint = 'Remove one of these links from "dependsOn" or "installsAfter".';
  return invalid(`Features wait for each other in a cycle: ${cycle}`, node.origin, hint);
}

/** The spec's round sort. Of the Features that wait for nothing, those named earliest in `first` go in each round. */
export function sortFeatures<T extends Ordered>(nodes: T[], first: string[]): T[] {
  const installed = new Set<Ordered>();
  const blockerOf = (node: Ordered): Ordered | undefined => {
    const soft = node.installsAfter.flatMap((name) => {
      const matches = nodes.filter((other) => other.names.includes(name) && !node.names.includes(name));
      return matches.some((match) => installed.has(match)) ? [] : matches;
    });
    return node.dependsOn.find((dependency) => !installed.has(dependency)) ?? soft[0];
  };
  const rankOf = (node: Ordered): number => {
    const index = first.findIndex((name) => node.names.includes(name));
    return index === -1 ? first.length : index;
  };

  const order: T[] = [];
  for (let waiting = nodes; waiting[0]; waiting = waiting.filter((node) => !installed.has(node))) {
    const ready = waiting.filter((node) => !blockerOf(node));
    if (ready.length === 0) throw cycleError(waiting[0], blockerOf);
    const best = Math.min(...ready.map(rankOf));
    for (const node of ready.filter((candidate) => rankOf(candidate) === best).sort(compare)) {
      installed.add(node);
      order.push(node);
    }
  }
  return order;
}
