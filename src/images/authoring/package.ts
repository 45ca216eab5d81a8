import { rmSync } from "node:fs";
import { join } from "node:path";
import { BerthError } from "../../errors.ts";
import type { Host } from "../../sources/host.ts";
import { cannotWrite } from "../../store/files.ts";
import { digestOf } from "../registry/digest.ts";
import { archiveName, packFeature } from "./archive.ts";
import { COLLECTION_FILE, type Collection, collectionText } from "./collection.ts";
import { writeProjectFile } from "./project-file.ts";

export interface PackageOptions {
  outputFolder: string;
  /** Write into a folder that is not empty, and delete what an earlier packaging left there. */
  clean?: boolean;
  dryRun?: boolean;
}

export interface PackageResult {
  features: { id: string; version: string; file: string; digest: string }[];
  collectionFile: string;
  /** Earlier output that has no successor. */
  removed: string[];
}

/** The files in the output folder that packaging made. */
function earlierOutput({ features }: Collection, { outputFolder, clean }: PackageOptions, host: Host): string[] {
  const isSource = features.some(({ folder }) => folder === host.realPath(outputFolder));
  if (isSource || (host.kind(outputFolder) ?? "folder") !== "folder") {
    const problem = isSource ? "is the Feature's own folder" : "is not a folder";
    throw new BerthError("usage", `${outputFolder} ${problem}`, { hint: "Name another with --output-folder." });
  }
  const names = host.list(outputFolder);
  if (names.length > 0 && !clean) {
    const hint = "Pass -f to replace the packages in it. Its other files are kept.";
    throw new BerthError("conflict", `The output folder ${outputFolder} is not empty`, { hint });
  }
  return names
    .filter((name) => name === COLLECTION_FILE || /^devcontainer-feature-.+\.tgz$/.test(name))
    .map((name) => join(outputFolder, name))
    .filter((file) => host.kind(file) === "file");
}

function remove(file: string): void {
  try {
    rmSync(file, { force: true });
  } catch (cause) {
    throw cannotWrite(file, cause);
  }
}

/** Writes an archive for each Feature, and devcontainer-collection.json. Nothing is written unless all can be packed. */
export function packageFeatures(collection: Collection, options: PackageOptions, host: Host): PackageResult {
  const earlier = earlierOutput(collection, options, host);
  const packed = collection.features.map((feature) => ({
    ...feature,
    file: join(options.outputFolder, archiveName(feature.id)),
    archive: packFeature(feature),
  }));
  const collectionFile = join(options.outputFolder, COLLECTION_FILE);
  const removed = earlier.filter((old) => old !== collectionFile && !packed.some(({ file }) => file === old));
  if (!options.dryRun) {
    removed.forEach(remove);
    writeProjectFile(collectionFile, collectionText(packed.map(({ metadata }) => metadata)));
    for (const { file, archive } of packed) writeProjectFile(file, archive);
  }
  const features = packed.map(({ id, version, file, archive }) => ({ id, version, file, digest: digestOf(archive) }));
  return { features, collectionFile, removed };
}
