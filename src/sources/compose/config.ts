import { stringify } from "yaml";
import { Value } from "../value.ts";
import type { ComposeProject } from "./project.ts";
import { projectShape, RESOURCE_KINDS } from "./schema.ts";
import { print } from "./shape.ts";

/** The project as one document, with `$` doubled so that loading it again gives the same values. */
function asDocument({ name, services, resources, extensions }: ComposeProject): Value {
  const wrap = (content: Value["content"]) => new Value(content, { kind: "default", name: "config" });
  const used = RESOURCE_KINDS.filter((kind) => resources[kind].size > 0);
  const members = new Map([
    ["name", wrap(name)],
    ["services", wrap(services)],
    ...used.map((kind) => [kind, wrap(resources[kind])] as const),
    ...extensions,
  ]);
  return wrap(members).mapStrings((text) => text.split("$").join("$$"));
}

/** What `docker compose config --format json` prints. */
export function composeConfigJson(project: ComposeProject): unknown {
  const document = asDocument(project);
  const extensions = [...project.extensions.keys()].map((key) => [key, document.map().get(key)?.toJSON()]);
  return Object.assign({}, print(projectShape, document), Object.fromEntries(extensions));
}

/** The project as one Compose file in the long syntax. */
export function composeConfigYaml(project: ComposeProject): string {
  // YAML 1.1 quotes the most: `no`, `0440`, `1_000` and `22:22` stay strings for every reader.
  return stringify(asDocument(project).toJSON(), { compat: "yaml-1.1", lineWidth: 0, aliasDuplicateObjects: false });
}
