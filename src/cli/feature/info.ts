import { Option } from "commander";
import { BerthError } from "../../errors.ts";
import type { FeatureInfo, InfoPart } from "../../images/authoring/info.ts";
import { inert, paint } from "../output/text.ts";
import { flowchart, orderTable } from "./graph.ts";
import { declareCommon, fetchContextOf, isDropIn, type Subcommand, taskOf } from "./subcommand.ts";

const PARTS: InfoPart[] = ["manifest", "tags", "dependencies"];
const MODES = `${PARTS.join(", ")} or verbose`;

function partsOf(mode: string): InfoPart[] {
  const parts = PARTS.filter((part) => mode === part || mode === "verbose");
  if (parts.length > 0) return parts;
  throw new BerthError("usage", `"${mode}" is not something to show`, { hint: `Choose ${MODES}.` });
}

function boxed(title: string, body: string): string {
  const line = "─".repeat(title.length);
  return `┌${line}┐\n│${paint("bold", title, process.stdout)}│\n└${line}┘\n${inert(body)}`;
}

function referenceText({ manifest, canonicalId, publishedTags, dependencies }: FeatureInfo): string {
  const sections = [
    manifest && boxed("Manifest", `${JSON.stringify(manifest, null, 2)}\n`),
    canonicalId && boxed("Canonical Identifier", `${canonicalId}\n`),
    publishedTags && boxed("Published Tags", publishedTags.join("\n   ")),
    dependencies && boxed("Dependency Tree (Render with https://mermaid.live/)", flowchart(dependencies)),
  ];
  return sections.filter(Boolean).join("\n");
}

function describe({ manifest, canonicalId, publishedTags, dependencies }: FeatureInfo): string {
  const sections = [
    canonicalId,
    manifest && `Manifest\n${JSON.stringify(manifest, null, 2)}`,
    publishedTags && `Tags\n${publishedTags.toSorted((a, b) => a.localeCompare(b, "en", { numeric: true })).join(" ")}`,
    dependencies && `Order of installation\n${orderTable(dependencies)}`,
  ];
  return inert(sections.filter(Boolean).join("\n\n"));
}

export const info: Subcommand<{ outputFormat?: "text" | "json" }> = {
  summary: "Show a published Feature's manifest, tags and dependencies",

  declare(command) {
    command
      .usage("[options] [mode] <feature>")
      .argument("[mode]", `${MODES} (default: verbose, which is all)`)
      .argument("[feature]", "REGISTRY/NAMESPACE/NAME[:VERSION]");
    const format = new Option("--output-format <format>", "how to print it").choices(["text", "json"]);
    if (isDropIn(command)) command.addOption(format);
    declareCommon(command, { changes: false });
  },

  async run({ outputFormat }, invocation) {
    const { featureInfo } = await import("../../images/authoring/info.ts");
    const [id, mode = "verbose"] = invocation.command.args.toReversed();
    if (id === undefined || [...PARTS, "verbose"].includes(id)) {
      throw new BerthError("usage", "No Feature is named", { hint: "Name one as REGISTRY/NAMESPACE/NAME[:VERSION]." });
    }
    const look = (parts: InfoPart[]) => featureInfo(id, parts, fetchContextOf(invocation), taskOf(invocation));
    if (outputFormat !== "json") {
      const result = await look(partsOf(mode));
      return invocation.report(result, () => (isDropIn(invocation.command) ? referenceText : describe)(result));
    }
    // The reference CLI's JSON has no dependencies, and is empty after a failure.
    let result: FeatureInfo = {};
    try {
      result = await look(partsOf(mode).filter((part) => part !== "dependencies"));
    } finally {
      invocation.report(result, () => JSON.stringify(result, null, 4));
    }
    return undefined;
  },
};
