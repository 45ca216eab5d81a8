import { join } from "node:path";
import { major, prerelease } from "semver";
import type { Task } from "../../events.ts";
import type { Host } from "../../sources/host.ts";
import type { Value } from "../../sources/value.ts";
import { MANIFEST_FILE } from "../features/feature.ts";
import type { AuthoredFeature, Collection } from "./collection.ts";
import { writeProjectFile } from "./project-file.ts";

/** The reference CLI's pages hold these words too, so they count as generated. */
const MARK = "auto-generated from";

export interface ReadmeOptions {
  /** `REGISTRY/NAMESPACE` */
  name: string;
  /** The address of a Feature's folder. Without it the link to the manifest is relative. */
  urlOf?: (folder: string) => string;
  dryRun?: boolean;
}

function optionsTable(options: Map<string, Value>): string {
  const cell = (text = ""): string => text.replaceAll("|", "\\|").replace(/\s*\n\s*/g, " ") || "-";
  const rows = [...options].map(([name, option]) => {
    const cells = [name, ...["description", "type", "default"].map((key) => option.get(key)?.text())];
    return `| ${cells.map((text) => cell(text)).join(" | ")} |`;
  });
  const head = ["## Options", "", "| Option | Description | Type | Default |", "| --- | --- | --- | --- |"];
  return rows.length > 0 ? [...head, ...rows].join("\n") : "";
}

function readmeOf(feature: AuthoredFeature, notes: string, { name, urlOf }: ReadmeOptions): string {
  const { id, version, folder, manifest, legacyIds } = feature;
  const reference = `${name}/${id.toLowerCase()}:${prerelease(version) ? version : major(version)}`;
  const extensions = manifest.get("customizations")?.get("vscode")?.get("extensions")?.list() ?? [];
  const link = urlOf ? `${urlOf(folder)}/${MANIFEST_FILE}` : MANIFEST_FILE;
  const sections = [
    `# ${manifest.get("name")?.string()} (${id})`,
    manifest.get("deprecated")?.boolean() && "**This Feature is deprecated, and gets no more updates.**",
    manifest.get("description")?.string(),
    legacyIds.length > 0 && `Former ids: ${legacyIds.map((former) => `\`${former}\``).join(", ")}.`,
    `## Usage\n\n\`\`\`json\n"features": {\n  "${reference}": {}\n}\n\`\`\``,
    optionsTable(manifest.get("options")?.map() ?? new Map()),
    extensions.length > 0 && `## VS Code extensions\n\n${extensions.map((one) => `- \`${one.text()}\``).join("\n")}`,
    notes.trim(),
    `---\n\n_This page is ${MARK} [${MANIFEST_FILE}](${link}). Put further text in \`NOTES.md\`._`,
  ];
  return `${sections.filter(Boolean).join("\n\n")}\n`;
}

/** Writes each Feature's README.md, unless a person wrote the one that is there. Returns the paths. */
export function writeReadmes({ features }: Collection, options: ReadmeOptions, host: Host, task: Task): string[] {
  const read = (path: string): string | undefined => (host.kind(path) ? host.readText(path) : undefined);
  const pages = features.flatMap((feature) => {
    const path = join(feature.folder, "README.md");
    if (read(path)?.includes(MARK) !== false) {
      return { path, text: readmeOf(feature, read(join(feature.folder, "NOTES.md")) ?? "", options) };
    }
    task.warn({ message: `${path} was not generated, so it is kept`, hint: "Rename it to NOTES.md to include it." });
    return [];
  });
  if (!options.dryRun) for (const { path, text } of pages) writeProjectFile(path, text);
  return pages.map(({ path }) => path);
}
