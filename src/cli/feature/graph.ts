import type { Dependency } from "../../images/authoring/dependencies.ts";
import { table } from "../output/text.ts";

/** A Mermaid flowchart, with dotted arrows for `installsAfter`. */
export function flowchart(dependencies: Dependency[]): string {
  const ids = [...new Set(dependencies.map(({ id }) => id))];
  const node = (id: string): string =>
    `f${ids.indexOf(id)}["${id.replace(/[^\w./:@-]/gu, (sign) => `#${sign.codePointAt(0)};`)}"]`;
  const lines = dependencies.flatMap(({ id, dependsOn, installsAfter }) => [
    node(id),
    ...dependsOn.map((other) => `${node(id)} --> ${node(other)}`),
    ...installsAfter.map((other) => `${node(id)} -.-> ${node(other)}`),
  ]);
  return ["flowchart", ...new Set(lines), ""].join("\n");
}

export function orderTable(dependencies: Dependency[]): string {
  return table(
    dependencies.map(({ id, version = "", dependsOn, installsAfter }, index) => {
      const awaited = [...new Set([...dependsOn, ...installsAfter])];
      return [`${index + 1}.`, id, version, awaited.length > 0 ? `after ${awaited.join(", ")}` : ""];
    }),
  );
}
